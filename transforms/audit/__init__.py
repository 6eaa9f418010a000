"""Audit: why values differ, which differences are agreed, and what a tariff must have been."""
