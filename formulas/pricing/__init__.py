"""Premiums and the loss at issue, after Sheu."""
