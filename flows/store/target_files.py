"""A night's files of the target system: dealt to the partitions, and compared with each."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ...transforms.book.accounts.book import Setting
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.policies import REJECTS
from ...transforms.reconciliation.accepted import read_accepted
from ...transforms.reconciliation.target.comparing import (
    Evidence,
    of_strangers,
    target_history,
    with_target,
)
from ...transforms.reconciliation.target.delivery import NOBODY, dealt, read_target
from ...transforms.reconciliation.target.histories import Past
from ...transforms.schemas import TARGET_ROWS
from ...transforms.scratch import read_scratch, write_scratch
from .catalog import Run, Store
from .draft import Draft
from .reading import left_to_other_stores, read_part

Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class TargetFiles:
    as_of: date
    base_folder: Path
    accepted: pl.DataFrame | None
    last_compared: date | None
    staged: Path | None = None
    """None on a night without such a file."""
    rejects: pl.DataFrame = field(default_factory=REJECTS.to_frame)
    detected: dict[str, Any] = field(default_factory=dict)

    def rows(self, part: int) -> pl.DataFrame:
        file = self.staged and self.staged / f"target-{part}.arrow"
        return read_scratch(file) if file and file.exists() else TARGET_ROWS.to_frame()

    def compared(
        self, part: int, table: pl.DataFrame, book: pl.DataFrame, setting: Setting, past: Past
    ) -> Tables:
        """A partition's `reconciliation` with the target's side, and the tables that go with it."""
        evidence = self._evidence(self.rows(part), part)
        if self.last_compared and self.last_compared < past.converted_on:  # A later tranche.
            evidence = replace(evidence, last_compared=None)
        if not self.staged:
            standing = len(evidence.earlier_breaks)
            return {"target_breaks": target_history(table, evidence, False)} if standing else {}
        table = with_target(table, book, setting, evidence, past)
        breaks = target_history(table, evidence, True)
        return {"reconciliation": table, "target_rows": evidence.rows, "target_breaks": breaks}

    def strangers(self, part: int) -> Tables:
        """The same tables for the policies that the store does not know. They lie in `part`."""
        evidence = self._evidence(self.rows(NOBODY), part)
        table = of_strangers(evidence)
        tables = {"target_rows": evidence.rows} if len(evidence.rows) else {}
        breaks = target_history(table, evidence, self.staged is not None)
        return tables | {"reconciliation": table, "target_breaks": breaks}

    def _evidence(self, rows: pl.DataFrame, part: int) -> Evidence:
        earlier = read_part(self.base_folder, "target_breaks", part)
        rejected = self.rejects["policy_id"]
        return Evidence(self.as_of, rows, rejected, self.accepted, earlier, self.last_compared)


def stage_target(
    store: Store, base: Run, draft: Draft, portfolio: Portfolio, as_of: date
) -> TargetFiles:
    agreed = (read_accepted(file, portfolio, "target") for file in draft.files("accepted"))
    earlier = [run.as_of for run in store.booked if run.with_target and run.as_of < as_of]
    night = as_of, store.path / base.folder, next(agreed, None), max(earlier, default=None)
    if not (files := draft.files("target")):
        return TargetFiles(*night)
    delivery = read_target(files, portfolio.target)
    parts = (store.part(base, "accounts", n) for n in range(store.manifest(base).partitions))
    owners = (pl.read_parquet(p, columns=["policy_id"], glob=False).to_series() for p in parts)
    own = delivery.rows.filter(~pl.col("policy_id").is_in(left_to_other_stores(store).implode()))
    for part, rows in dealt(own, owners).items():
        write_scratch(draft.staging / f"target-{part}.arrow", rows)
    return TargetFiles(*night, draft.staging, delivery.rejects, delivery.detected)
