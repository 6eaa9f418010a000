"""The movement of a run: the accounts' totals before and after, and the ledger's between."""

from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl

from ....formulas.arrays import Floats, Ints
from ...columns import ByPolicy, floats
from ...entries import entries_among
from ...schemas import MOVEMENT
from ...text import HALF_A_CENT
from .ledger import Ledger


def balances(book: pl.DataFrame) -> Floats:
    """Each policy's `universal` value."""
    return ByPolicy(book["policy"]).sum(floats(book["universal"]))


def movement(before: Floats, ledger: Ledger, after: Floats, as_of: date) -> pl.DataFrame:
    """By tariff: the accounts' total before, each entry's total, and the accounts' total after.

    `before` and `after` are the accounts' `balances`. They do not come from the ledger, so the
    three need not add up, and a control checks that they do. Since one policy's excess could hide
    another's lack, what single policies miss by is added up as `unbalanced`.
    """
    (tariff, tariffs), count = ledger.tariff, floats(ledger.heads["count"])
    order = np.argsort(tariff.astype(np.uint16), kind="stable")
    starts = np.searchsorted(tariff[order], range(len(tariffs)))
    entries = _entries_by_policy(ledger)
    gap = np.abs(sum(entries.values(), before) - after)
    noise = np.maximum(1e-12 * (np.abs(before) + np.abs(after)), HALF_A_CENT)
    amounts = {"opening": before, **entries, "closing": after, "unbalanced": gap * (gap > noise)}
    totals = {item: _exact_totals((x * count).take(order), starts) for item, x in amounts.items()}
    rows = [
        (as_of, name, item, total)
        for item in ("opening", *entries, "closing", "unbalanced")
        for name, total in zip(tariffs, totals[item], strict=True)
        if total or item in ("opening", "closing")
    ]
    return pl.DataFrame(rows, schema=MOVEMENT, orient="row")


def _entries_by_policy(ledger: Ledger) -> dict[str, Floats]:
    totals: dict[str, Floats] = {
        name: np.zeros(len(ledger.heads)) for name in entries_among(ledger.names)
    }
    for each in ledger.pieces:
        for name in totals.keys() & each.amounts.keys():
            np.add.at(totals[name], each.keys.policy, each.amounts[name])
    return totals


def _exact_totals(amounts: Floats, starts: Ints) -> list[Decimal]:
    """Sums of amounts rounded to a millionth. Floats add whole numbers exactly, in any order."""
    units = np.trunc(amounts)
    millionths = np.rint((amounts - units) * 1e6)
    sums = (np.add.reduceat(x, starts).tolist() for x in (units, millionths))
    return [Decimal(whole) + Decimal(rest).scaleb(-6) for whole, rest in zip(*sums, strict=True)]
