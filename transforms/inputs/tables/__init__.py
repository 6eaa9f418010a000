"""Mortality tables: from files and laws to one `LifeTable` for each sex."""

from .load import MortalityTable, load_table

__all__ = ["MortalityTable", "load_table"]
