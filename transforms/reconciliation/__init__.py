"""Reconciliation: one status for each policy, control totals, and the controls."""
