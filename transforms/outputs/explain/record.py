"""All that a store holds on one policy."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from ...book.accounts.book import Setting


@dataclass(frozen=True)
class Record:
    """Each frame holds this policy's rows of the table of that name, from the latest run."""

    policy_id: str
    converted_on: date
    as_of: date
    setting: Setting
    """With the look-up tables of this policy's bases alone."""
    detected: dict[str, Any]
    """How each file of the conversion's extract was read."""
    policies: pl.DataFrame
    extract: pl.DataFrame
    """Empty unless the latest run is a later one, and had an extract."""
    rejects: pl.DataFrame
    """Those of the conversion too, and the events that any night rejected."""
    events_rejected: int
    """The latest run's, and the earlier ones that are neither mended nor accepted."""
    converted: pl.DataFrame
    """The covers as they were converted."""
    covers: pl.DataFrame
    accounts: pl.DataFrame
    ledger: pl.DataFrame
    proof: pl.DataFrame
    reconciliation: pl.DataFrame
    breaks: pl.DataFrame
    target: pl.DataFrame
    """Its row of `reconciliation`, if that has a `target_status`."""
    target_breaks: pl.DataFrame
    target_rows: pl.DataFrame
    events: pl.DataFrame
    payouts: pl.DataFrame
    bonuses: pl.DataFrame
    option_reserves: pl.DataFrame
    surrender_values: pl.DataFrame
