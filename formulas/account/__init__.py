"""The universal-life account: its entries, the one roll, and what is made of that roll."""
