"""One policy's rows, read from the one partition that holds them."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from ...transforms.book.accounts.book import Setting
from ...transforms.errors import LifeconvError, suggestion
from ...transforms.outputs.explain.record import Record
from ...transforms.schemas import SCHEMAS, completed
from .catalog import Run, Store, damaged, table_and_part
from .reading import read_needed, stored_portfolio

_OF_THE_LATEST_RUN = (
    "reconciliation",
    "breaks",
    "events",
    "payouts",
    "bonuses",
    "option_reserves",
    "surrender_values",
)
_OF_EVENTS = pl.col("source") == "events"


def read_policy(store: Store, policy_id: str) -> Record:
    last, wanted = store.latest, pl.col("policy_id") == policy_id
    files = {run.number: _Files(store, run) for run in (*store.conversions, last)}
    tranches = (
        run
        for run in store.conversions[:0:-1]
        if files[run.number].holding("policies", wanted) is not None
    )
    first = next(tranches, store.conversion)
    then, now = files[first.number], files[last.number]
    # A night's extract is cut as the conversion's was; policies unknown to that come after.
    home = then.holding("policies", wanted)
    tonight = home if home is not None else now.holding("policies", wanted)
    nights = [run for run in store.booked if run.number not in files]
    refused = {
        run.number: _Files(store, run).everywhere("rejects", wanted & _OF_EVENTS) for run in nights
    }
    rejects = [*refused.values(), *(run.everywhere("rejects", wanted) for run in files.values())]
    rejects = pl.concat(rejects).sort("as_of", maintain_order=True)
    of_target = {name: now.everywhere(name, wanted) for name in ("target_rows", "target_breaks")}
    if tonight is None and len(of_target["target_rows"]):
        tonight = now.holding("reconciliation", wanted)
    if tonight is None and rejects.is_empty():
        raise LifeconvError(
            f'{store.path} has no policy "{policy_id}"; {_nearest(files, policy_id)}'
        )

    converted, covers = then.rows("covers", home, wanted), now.rows("covers", home, wanted)
    bases = pl.concat([converted.select("basis_id"), covers.select("basis_id")])
    portfolio = stored_portfolio(store, last)
    lookups = read_needed(store.path / store.rates_for(last).folder, portfolio, bases)
    unbooked = now.everywhere("rejects", wanted & _OF_EVENTS).n_unique(["file", "line"])
    for run in nights:
        if len(refused[run.number]):
            from .findings import unmended  # Only such a policy pays for importing DuckDB.

            unbooked += unmended(store, run, portfolio, policy_id).events_rejected
    booked = {run.number: run for run in store.booked if run.holds("ledger")}
    ledgers = [_Files(store, run).rows("ledger", home, wanted) for run in booked.values()]
    tables = {name: now.rows(name, tonight, wanted) for name in _OF_THE_LATEST_RUN}
    past = (_Files(store, run) for run in store.holding("past_events", last))
    events = [*(run.rows("past_events", home, wanted) for run in past), tables["events"]]
    tables["events"] = pl.concat(events, how="diagonal")
    tables |= of_target | {"target": tables["reconciliation"].drop_nulls("target_status")}
    tables["reconciliation"] = tables["reconciliation"].drop_nulls("status")
    if home is None:
        tables["breaks"] = now.everywhere("breaks", wanted)
    return Record(
        policy_id=policy_id,
        converted_on=first.as_of,
        as_of=last.as_of,
        setting=Setting(portfolio, lookups),
        detected=then.manifest.detected["extract"],
        policies=then.rows("policies", home, wanted),
        extract=now.rows("policies", None if last is first else tonight, wanted),
        rejects=rejects,
        events_rejected=unbooked,
        converted=converted,
        covers=covers,
        accounts=now.rows("accounts", home, wanted),
        ledger=pl.concat([*ledgers, now.rows("open_ledger", home, wanted)], how="diagonal"),
        proof=then.rows("proof", home, wanted),
        **tables,
    )


class _Files:
    """The table files that a run's manifest names."""

    def __init__(self, store: Store, run: Run) -> None:
        self.manifest = store.manifest(run)
        self._paths: dict[str, dict[int, Path]] = {}
        for name in self.manifest.table_files:
            table, part = table_and_part(name)
            if run.holds(table):
                self._paths.setdefault(table, {})[part] = store.path / run.folder / name

    def rows(self, table: str, part: int | None, wanted: pl.Expr) -> pl.DataFrame:
        if part is None or part not in self._paths.get(table, {}):
            return pl.DataFrame(schema=SCHEMAS[table.removeprefix("open_")])
        return completed(table, _read(self._paths[table][part], wanted))

    def everywhere(self, table: str, wanted: pl.Expr) -> pl.DataFrame:
        parts = (None, *self._paths.get(table, ()))
        return pl.concat(self.rows(table, part, wanted) for part in parts)

    def ids(self, table: str, wanted: pl.Expr) -> Iterator[tuple[int, pl.Series]]:
        for part, path in self._paths.get(table, {}).items():
            yield part, _read(path, wanted, "policy_id").to_series()

    def holding(self, table: str, wanted: pl.Expr) -> int | None:
        return next((part for part, ids in self.ids(table, wanted) if len(ids)), None)


def _read(path: Path, wanted: pl.Expr, columns: str = "*") -> pl.DataFrame:
    try:
        scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        return scan.filter(wanted).select(columns).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, FileNotFoundError):
        raise damaged(path) from None


def _nearest(files: dict[int, _Files], policy_id: str) -> str:
    """An id that differs in case, spaces or leading zeros; else one with a slip in it."""
    bare, known = policy_id.strip().lower(), pl.col("policy_id").str.to_lowercase()
    half = len(bare) // 2
    searches = (
        (known.str.strip_chars_start("0") == bare.lstrip("0"), 0.0),
        (known.str.starts_with(bare[:-1]) | known.str.ends_with(bare[1:]), 0.6),
        (known.str.starts_with(bare[: half + 1]) | known.str.ends_with(bare[half:]), 0.6),
    )
    for wanted, cutoff in searches:
        near = [
            near
            for run in files.values()
            for table in ("policies", "rejects")
            for _, ids in run.ids(table, wanted)
            for near in ids.head(200)
        ]
        if near and (remedy := suggestion(policy_id, near, cutoff)).startswith("did you mean"):
            return remedy
    return "`lifeconv sql` lists the ids, in the table `policies`"
