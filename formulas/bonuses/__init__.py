"""Bonuses: what a plan allots at the close of each policy year, and what it adds to an exit."""
