"""The price of one new policy, as figures, text and plots."""
