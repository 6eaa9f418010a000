"""One partition of the book: its valuation, accounts, events and option reserves."""
