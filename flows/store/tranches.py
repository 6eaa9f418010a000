"""A further tranche: a conversion of its own, whose partitions follow those of the store.

Its run builds on the latest, which is of the same date. It shares that run's state, so its tables
hold the whole book, but its controls are those of the tranche alone.
"""

from pathlib import Path

import polars as pl

from ...transforms.book.valuation.lookups import BASIS_KEYS, LOOKUP_TABLES
from ...transforms.errors import LifeconvError
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.reconciliation.rehearsals import changed_keys
from .catalog import Store, part_name, table_and_part
from .draft import Draft, Records
from .files import share_file
from .night_rates import write_further_rates
from .publishing import Finished
from .reading import (
    portfolio_keys,
    rate_parts,
    read_part,
    read_table,
    stored_portfolio,
    with_settings,
)

OWN = "tranche_"
"""Before the kind of each input that only the tranche's conversion reads."""
_NOT_CARRIED_ON = ("ledger", "past_events", "rejects", "policies", "target_rows", "proof")
_NOT_CARRIED_ON += ("premium_differences", "run_off", *LOOKUP_TABLES)
_NAMED = ("tariffs", "tables", "bonuses", "loans")


def adopt(store: Store, tranche: Store) -> tuple[Draft, Finished, Portfolio]:
    """The run that adds the one conversion of `tranche` to `store`."""
    base, own = store.latest, tranche.manifest(tranche.conversion)
    ids = read_table(tranche, tranche.conversion, "accounts", "policy_id")
    require_fit(store, tranche)
    inputs = {OWN + kind: tranche.inputs(tranche.conversion, kind) for kind in own.inputs}
    inputs["configuration"] = inputs.pop(f"{OWN}configuration")
    inputs |= {kind: store.inputs(base, kind) for kind in ("accepted", "settings", "declarations")}
    notes = list(own.notes)
    if inputs["accepted"] and inputs[f"{OWN}accepted"]:
        notes.append(
            "Later nights keep the store's accepted differences alone; give them one file for all "
            "tranches, with `lifeconv reconcile --accepted`."
        )
    inputs["accepted"] = inputs["accepted"] or inputs[f"{OWN}accepted"]
    draft = Draft.begin(store.path, base.number + 1, inputs, terms=[base.sha256])
    configurations = [*store.configurations(base), tranche.configuration()]
    portfolio = with_settings(store, configurations, inputs["settings"], inputs["declarations"])

    before = store.manifest(base)
    records = _carried_on(store, draft, own.partitions, ids)
    records |= _added(store, tranche, draft, portfolio)
    finished = Finished(
        as_of=base.as_of,
        base=base,
        partitions=before.partitions + own.partitions,
        partition_rows=own.partition_rows,
        records=records,
        rows_read=own.totals.rows_read,
        detected=own.detected,
        notes=notes,
        tranche=own,
    )
    return draft, finished, portfolio


def require_fit(store: Store, tranche: Store) -> None:
    ids = read_table(tranche, tranche.conversion, "accounts", "policy_id")
    if "proof" not in tranche.conversion.rows:
        raise LifeconvError("the tranche has no policy in force; see `lifeconv check`, and --as-of")
    held = read_table(store, store.latest, "accounts", "policy_id").join(ids, "policy_id", "semi")
    if len(held):
        raise LifeconvError(
            f"{store.path} already has {held.n_unique():,} of the tranche's policies, such as "
            f'"{held["policy_id"].min()}"; leave them out of its extract'
        )
    portfolios = [stored_portfolio(each, each.latest) for each in (store, tranche)]
    ours, theirs = (each.currency for each in portfolios)
    if ours and theirs and ours != theirs:
        raise LifeconvError(
            f"the store is in {ours}, and the tranche in {theirs}; make a store for each currency"
        )
    shared = tuple(
        f"{section}.{name}."
        for section in _NAMED
        for name in getattr(portfolios[0], section).keys() & getattr(portfolios[1], section).keys()
    )
    keys = [portfolio_keys(each, each.latest) for each in (store, tranche)]
    for key, held, given in changed_keys(*keys).rows():
        if key.startswith(shared):
            raise LifeconvError(
                f"{key} is {given} in the tranche, and {held} in the store; one name must mean one "
                "thing, so give the tranche's another name"
            )


def _carried_on(store: Store, draft: Draft, further: int, ids: pl.DataFrame) -> Records:
    """Rows of policies that had no account move behind the tranche's, unless they have one now."""
    folder, before = store.path / store.latest.folder, store.manifest(store.latest)
    records: Records = {}
    for name in before.table_files:
        table, part = table_and_part(name)
        if table in _NOT_CARRIED_ON:
            continue
        if part < before.partitions:
            records |= draft.share(folder, name, before.files)
        else:
            rows = read_part(folder, table, part).join(
                ids, "policy_id", "anti", maintain_order="left"
            )
            records |= draft.write({table: rows}, part + further)
    return records


def _added(store: Store, tranche: Store, draft: Draft, portfolio: Portfolio) -> Records:
    folder, files = (
        tranche.path / tranche.latest.folder,
        tranche.manifest(tranche.latest).table_files,
    )
    first, rates = store.manifest(store.latest).partitions, store.rates_for(store.latest)

    def bases(of: Path) -> pl.DataFrame:
        return pl.concat(read_part(of, "bases", part) for part in rate_parts(of))

    keys, held = list(BASIS_KEYS), store.path / rates.folder
    records = write_further_rates(
        draft, held, store.manifest(rates).files, bases(folder).select(keys), portfolio
    )
    places = bases(folder).join(bases(draft.folder if records else held), keys, nulls_equal=True)
    basis_id = pl.col("basis_id").replace_strict(places["basis_id"], places["basis_id_right"])
    for name in files:
        table, part = table_and_part(name)
        if table == "covers":
            records |= draft.write(
                {table: read_part(folder, table, part).with_columns(basis_id)}, first + part
            )
        elif table not in LOOKUP_TABLES:
            there = part_name(table, first + part)
            share_file(folder / name, draft.folder / there)
            records[there] = files[name]
    return records
