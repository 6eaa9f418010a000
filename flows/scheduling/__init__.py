"""Nights that run unattended, from an inbox."""
