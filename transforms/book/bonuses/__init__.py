"""Bonuses and loans of a book: their state at the conversion, and what they add to an exit."""
