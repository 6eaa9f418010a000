"""Valuation: from typed policies to look-up tables, reserves, accounts and their proof."""
