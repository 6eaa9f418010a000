"""Flows, the store and the command line."""
