"""Polars frames in and out: the inputs, the book, its reconciliation and the outputs."""
