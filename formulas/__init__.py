"""Actuarial formulas: NumPy arrays in and out. No files, no frames, no Prefect."""
