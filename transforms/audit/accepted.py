"""Agreed differences."""

from datetime import date

import polars as pl

from ..config.portfolio import Portfolio
from ..inputs import InputFile


def read_accepted(file: InputFile, portfolio: Portfolio) -> pl.DataFrame:
    raise NotImplementedError


def accept(reconciliation: pl.DataFrame, accepted: pl.DataFrame, as_of: date) -> pl.DataFrame:
    raise NotImplementedError
