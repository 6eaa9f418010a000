"""`diff`: what changed from one store to another, such as between two rehearsals."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ...transforms.errors import LifeconvError
from ...transforms.reconciliation import rehearsals
from ..arguments import PathLike
from ..store.catalog import Run, Store
from ..store.integrity import require_sound
from ..store.reading import portfolio_keys, read_book, read_table


@dataclass(frozen=True)
class Diff:
    as_of: date
    configuration: pl.DataFrame
    """`key`, `a` and `b`."""
    tariffs: pl.DataFrame
    """`tariff`, the `policies` that differ, and B less A in its `breaks` and its totals."""
    policies: pl.DataFrame
    """`policy_id`, `tariff`, `field`, `a`, `b` and, for an amount, the `difference`."""
    notes: list[str]

    @property
    def passed(self) -> bool:
        """Whether no policy differs."""
        return self.policies.is_empty()


def diff(store_a: PathLike, store_b: PathLike) -> Diff:
    """Compare two stores on the latest date that both have run."""
    stores = [Store.open(Path(store)) for store in (store_a, store_b)]
    first, second = ({r.as_of: r for r in store.current if not r.pruned} for store in stores)
    ends = " and ".join(f"{store.path} is booked through {store.latest.as_of}" for store in stores)
    if not (shared := first.keys() & second.keys()):
        raise LifeconvError(
            f"the stores have no date in common: {ends}; `lifeconv reconcile` rolls the earlier on"
        )
    as_of = max(shared)
    read = map(_read, stores, (first[as_of], second[as_of]))
    keys, policies, covers, payouts = zip(*read, strict=True)
    notes = []
    if first[as_of].with_target != second[as_of].with_target:
        notes.append("Only one store had a target file, so the target's figures are not compared.")
        blank = pl.when(False).then(pl.col("^target.*$")).name.keep()
        policies = [rows.drop_nulls("status").with_columns(blank) for rows in policies]
    changed = rehearsals.changed_policies([*policies], [*covers], [*payouts])
    later = any(store.latest.as_of > as_of for store in stores)
    return Diff(
        as_of,
        rehearsals.changed_keys(*keys),
        rehearsals.changed_tariffs([*policies], changed),
        changed,
        notes + [f"Later dates are not compared: {ends}."] * later,
    )


def _read(
    store: Store, run: Run
) -> tuple[dict[str, Any], pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The keys, the policies, the covers in force and the payouts."""
    tables = ("reconciliation", "covers", "accounts", "payouts", *rehearsals.BESIDE)
    require_sound(store, run, tuple(f"{table}/" for table in tables))
    books = (read_book(store.path / run.folder, n) for n in range(store.manifest(run).partitions))
    terms = ("policy_id", "cover_id", *rehearsals.TERMS)
    book = pl.concat(each.select(*terms, "tariff", "exit") for each in books)
    policies = read_table(store, run, "reconciliation")
    for table, columns in rehearsals.BESIDE.items():
        rows = read_table(store, run, table, "policy_id", *columns.values())
        rows = rows.group_by("policy_id").agg(**{name: pl.sum(x) for name, x in columns.items()})
        policies = policies.join(rows, "policy_id", "left", maintain_order="left")
    tariffs = book.select("policy_id", "tariff").unique("policy_id", keep="first")
    payouts = read_table(store, run, "payouts").join(tariffs, "policy_id", maintain_order="left")
    covers = book.filter(pl.col("exit").is_null()).select(terms)
    return portfolio_keys(store, run), policies, covers, payouts
