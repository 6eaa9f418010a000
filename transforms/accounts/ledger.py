"""From pieces of movement by cover to the ledger: one row for each policy and calendar month."""

from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl

from ...formulas.arrays import Bools, Floats, Ints
from ..columns import ByPolicy, dates, floats, ints
from ..schemas import ENTRIES, MOVEMENT
from .book import policy_heads
from .pieces import Piece, joined


def ledger_of(pieces: list[Piece], book: pl.DataFrame, touched: pl.Series) -> pl.DataFrame:
    """Join the pieces, which come in the order of time. Entries that no row has are left out.

    Each row keeps its `policy` number, for `movement`. `touched` holds the policies that may have
    several pieces for one cover and month.
    """
    several = np.diff(ByPolicy(book["policy"]).starts, append=len(book)) > 1
    several[ints(touched)] = True
    booked = {name for each in pieces for name in each.amounts}
    names = ["opening", *(name for name in ENTRIES if name in booked), "closing", "eta_ledger"]

    whole, split = [], []
    for each in pieces:
        shared = several[each.keys.policy]
        if shared.any() and not shared.all():
            split.append(each.take(np.flatnonzero(shared)))
            whole.append(each.take(np.flatnonzero(~shared)))
        else:
            (split if shared.any() else whole).append(each)
    rows = joined([*whole, _added_up(joined(split, names))], names)
    keys = {"policy": rows.keys.policy, "month_end": dates(rows.month_end)}
    return (
        policy_heads(book).drop("count")[rows.keys.policy].hstack(pl.DataFrame(keys | rows.amounts))
    )


def _added_up(rows: Piece) -> Piece:
    """Entries add up. A cover opens with its first piece of a month and closes with its last."""
    rows = rows.take(np.lexsort((rows.keys.cover, rows.month_end, rows.keys.policy)))

    def changes(key: Ints) -> Bools:
        return np.diff(key, prepend=key[:1] - 1) != 0

    new_month = changes(rows.keys.policy) | changes(rows.month_end)
    first, starts = new_month | changes(rows.keys.cover), np.flatnonzero(new_month)
    counted = {"opening": first, "closing": np.roll(first, -1), "eta_ledger": np.roll(first, -1)}
    totals = {
        name: np.add.reduceat(amount * counted.get(name, True), starts)
        for name, amount in rows.amounts.items()
    }
    return Piece(rows.keys.take(starts), rows.month_end[starts], totals)


def continued(open_month: pl.DataFrame, ledger: pl.DataFrame) -> pl.DataFrame:
    """The ledger of a night, with the part of its first month that earlier nights had booked."""
    if open_month.is_empty():
        return ledger
    same_month = pl.col("month_end") == open_month["month_end"][0]
    both = open_month.join(
        ledger.filter(same_month),
        ["policy_id", "month_end"],
        "full",
        suffix="_now",
        coalesce=True,
        maintain_order="left_right",
    )

    def parts(name: str) -> list[pl.Expr]:
        return [pl.col(column) for column in (name, f"{name}_now") if column in both.columns]

    names = [name for name in ENTRIES if name in both.columns]
    month = both.select(
        "policy_id",
        pl.coalesce(parts("tariff")),
        "month_end",
        pl.coalesce(parts("opening")),
        *(pl.sum_horizontal(parts(name)).alias(name) for name in names),
        *(pl.coalesce(parts(name)[::-1]).alias(name) for name in ("closing", "eta_ledger")),
    )
    later = ledger.filter(~same_month)
    later = later.with_columns(**{name: 0.0 for name in names if name not in later.columns})
    return pl.concat([month, later.select(month.columns)], rechunk=False)


def split_at(ledger: pl.DataFrame, as_of: date) -> dict[str, pl.DataFrame]:
    """The months that are over, and the month that the next night will go on with."""
    over = ledger["month_end"] <= as_of
    if over.all() or not over.any():
        return {"ledger" if over.all() else "open_ledger": ledger}
    return {"ledger": ledger.filter(over), "open_ledger": ledger.filter(~over)}


def balances(book: pl.DataFrame) -> pl.DataFrame:
    """Each policy's `tariff`, `count` and `universal` value."""
    value = ByPolicy(book["policy"]).sum(floats(book["universal"]))
    return policy_heads(book).with_columns(universal=value)


def movement(
    before: pl.DataFrame, ledger: pl.DataFrame, after: pl.DataFrame, as_of: date
) -> pl.DataFrame:
    """By tariff: the accounts' total before, each entry's total, and the accounts' total after.

    `before` and `after` are the accounts' `balances`. They do not come from the ledger, so the
    three need not add up, and a control checks that they do.
    """
    tariffs = after["tariff"].unique().sort()
    tariff = ints(after["tariff"].cast(pl.Enum(tariffs)))
    order = np.argsort(tariff.astype(np.uint16), kind="stable")
    starts, count = np.searchsorted(tariff[order], range(len(tariffs))), floats(after["count"])
    policy = ints(ledger["policy"])
    amounts = {"opening": floats(before["universal"]), "closing": floats(after["universal"])}
    for name in set(ENTRIES) & set(ledger.columns):
        amounts[name] = np.zeros(len(after))
        np.add.at(amounts[name], policy, floats(ledger[name]))
    totals = {item: _exact_totals((x * count)[order], starts) for item, x in amounts.items()}
    rows = [
        (as_of, name, item, total)
        for item in ("opening", *ENTRIES, "closing")
        if item in amounts
        for name, total in zip(tariffs, totals[item], strict=True)
        if total or item not in ENTRIES
    ]
    return pl.DataFrame(rows, schema=MOVEMENT, orient="row")


def _exact_totals(amounts: Floats, starts: Ints) -> list[Decimal]:
    """Sums of amounts rounded to a millionth. Floats add whole numbers exactly, in any order."""
    units = np.trunc(amounts)
    millionths = np.rint((amounts - units) * 1e6)
    sums = (np.add.reduceat(x, starts).tolist() for x in (units, millionths))
    return [Decimal(whole) + Decimal(rest).scaleb(-6) for whole, rest in zip(*sums, strict=True)]
