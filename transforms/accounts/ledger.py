"""From pieces of movement by cover to the ledger: one row for each policy and calendar month."""

from datetime import date

import numpy as np
import polars as pl

from ..columns import ByPolicy, flags, floats, ints
from ..schemas import ENTRIES, MONEY, MOVEMENT
from .book import policy_heads


def ledger_of(pieces: list[pl.DataFrame], book: pl.DataFrame, touched: pl.Series) -> pl.DataFrame:
    """Join the pieces, which come in the order of time. Entries that no row has are left out.

    Each row keeps its `policy` number, for `movement`.
    `touched` holds the policies that may have several pieces for one cover and month.
    """
    policies = ByPolicy(book["policy"])
    several = np.diff(policies.starts, append=len(book)) > 1
    several[ints(touched)] = True
    entries = [name for name in ENTRIES if any(name in piece.columns for piece in pieces)]
    amounts = ["opening", *entries, "closing", "eta_ledger"]
    schema = {"policy": pl.Int64, "cover": pl.Int64, "month_end": pl.Date}
    blank = pl.DataFrame(schema=schema | dict.fromkeys(amounts, pl.Float64))

    zeros = pl.Series(np.zeros(max(map(len, pieces), default=0)))
    whole, split = [blank], [blank]
    for piece in pieces:
        given = piece.to_dict()
        absent = zeros.head(len(piece))
        piece = pl.DataFrame({name: given.get(name, absent) for name in blank.columns})
        shared = several[ints(piece["policy"])]
        if shared.any() and not shared.all():
            split.append(piece.filter(shared))
            whole.append(piece.filter(~shared))
        else:
            (split if shared.any() else whole).append(piece)
    ledger = pl.concat([*whole, _added_up(pl.concat(split), amounts)], rechunk=False)
    names = policy_heads(book).drop("count")[ledger["policy"]]
    return names.hstack(ledger.select("policy", "month_end", *amounts))


def _added_up(pieces: pl.DataFrame, amounts: list[str]) -> pl.DataFrame:
    """Entries add up. A cover opens with its first piece of a month and closes with its last."""
    keys = ["policy", "month_end", "cover"]
    pieces = pieces.sort(keys, maintain_order=True)
    first = flags(pieces.select(pl.struct(keys).is_first_distinct()).to_series())
    last = np.roll(first, -1)
    months = ByPolicy(pieces.select(pl.struct(keys[:2]).rle_id()).to_series())
    counted = {"opening": first, "closing": last, "eta_ledger": last}
    return months.first(pieces.select("policy", "cover", "month_end")).with_columns(
        pl.Series(name, months.sum(floats(pieces[name]) * counted.get(name, True)) + 0.0)
        for name in amounts
    )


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
    entries = [name for name in ENTRIES if name in ledger.columns]
    policy = ints(ledger["policy"])

    def by_policy(name: str) -> pl.Series:
        return pl.Series(name, np.bincount(policy, floats(ledger[name]), len(after)), pl.Float64)

    totals = [
        _totals(before.rename({"universal": "opening"}), ["opening"]),
        _totals(after.with_columns(map(by_policy, entries)), entries),
        _totals(after.rename({"universal": "closing"}), ["closing"]),
    ]
    moved = pl.concat(totals).with_columns(as_of=pl.lit(as_of)).select(MOVEMENT.names())
    return moved.filter((pl.col("amount") != 0) | pl.col("item").is_in(["opening", "closing"]))


def _totals(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    if not names:
        return pl.DataFrame(schema=MOVEMENT).drop("as_of")
    millionths = (pl.col(names) * (pl.col("count") * 1e6)).round().cast(pl.Int128)
    totals = frame.lazy().select("tariff", millionths).group_by("tariff").sum().collect()
    totals = totals.sort("tariff").unpivot(index="tariff", variable_name="item")
    return totals.select("tariff", "item", amount=pl.col("value").cast(MONEY) / 1_000_000)
