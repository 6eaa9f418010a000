"""Bonuses and loans against the old system's: the table `bonuses`, and why a figure differs."""
