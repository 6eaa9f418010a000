"""Events that arrive after the day on which they should have been booked."""

from datetime import date

import numpy as np
import polars as pl

from ....formulas.account.state import Amounts
from ....formulas.arrays import ZERO, Floats, Ints
from ...columns import day_of, floats, ints
from ...entries import OF_BONUSES, entries_among
from ...text import HALF_A_CENT
from ..accounts.book import Setting, in_force, numbered, opened, revalued, roll
from ..accounts.credits import with_credits
from ..accounts.pieces import Keys, Piece, piece
from .applying import apply_events
from .effects.kind import OUTCOMES, Applied
from .kinds import KINDS
from .reaching import history_of

_PAYOUTS = {*KINDS, "remedy_paid", "advance_repaid", "write_off", "sum_at_risk"} - {"correction"}
_PAYOUTS |= OF_BONUSES.keys()
_SOLVED = ("sum_insured", "premium", "risk_paid_from")


def from_the_opening(
    stored: pl.DataFrame, converted: pl.DataFrame, setting: Setting
) -> pl.DataFrame:
    """Some policies of a book, as the conversion opened them. Events only ever append covers."""
    covers = numbered(converted.join(stored, "policy_id", "semi", maintain_order="left"))
    # When a rider was triggered is not known, so a history runs in today's state.
    places = stored.select("policy_id", "policy", "cover", "rider_state")
    covers = covers.drop("policy", "rider_state").join(
        places, ["policy_id", "cover"], maintain_order="left"
    )
    return opened(covers, setting.covers(covers)).select(stored.columns)


def book_late(
    rows: pl.DataFrame,
    converted: pl.DataFrame,
    journal: pl.DataFrame,
    late: pl.DataFrame,
    setting: Setting,
    last: date,
) -> Applied:
    """Correct accounts that are booked through `last` for events that they should have met.

    Each policy's history is rolled twice from its opening: with the journal's applied events alone,
    and with the late ones too. Only the difference is booked, so whatever the stored balance has
    drifted stays in it. Terms that an earlier release solved wrongly are no drift: such a cover
    takes its history's value, and the step is a part of the correction.
    """
    concerned = pl.col("policy_id").is_in(late["policy_id"].implode())
    stored, others = rows.filter(concerned), rows.filter(~concerned)
    start = from_the_opening(stored, converted, setting)
    earlier = history_of(journal, stored)

    def history(start: pl.DataFrame, events: pl.DataFrame) -> Applied:
        done = apply_events(start, events, setting)
        until = np.full(len(done.book), day_of(last))
        book, rest = roll(done.book, setting.covers(done.book), setting, until)
        return done._replace(book=book, pieces=done.pieces + rest)

    without = history(start, earlier)
    credited = with_credits(start, stored, without.book, lambda book: history(book, earlier).book)
    if credited is not None:
        start, without = credited, history(credited, earlier)
    with_late = history(start, pl.concat([earlier, late]))
    resolved = pl.any_horizontal(
        (pl.col(name).fill_null(0) - pl.col(f"{name}_again").fill_null(0)).abs() > HALF_A_CENT
        for name in _SOLVED
    )
    kept = stored.join(without.book, ["policy", "cover"], suffix="_again").select(
        "policy",
        "cover",
        drift=(pl.col("month_balance") - pl.col("month_balance_again")) * ~resolved,
        step=(pl.col("universal_again") - pl.col("universal")) * resolved,
        credit=(pl.col("month_remedy") - pl.col("month_remedy_again")).round(6).clip(0),
        # A remedy that a new declaration brought is in neither history.
        rebate=(pl.col("gamma_rebate") - pl.col("gamma_rebate_again")).clip(0),
        paid="payments",
        strayed="worst_difference",
    )
    now = with_late.book.join(kept, ["policy", "cover"], "left", maintain_order="left")
    now = now.with_columns(
        pl.col("month_balance", "month_unrounded") + pl.col("drift").fill_null(0),
        pl.col("month_remedy") + pl.col("credit").fill_null(0),
        pl.col("gamma_rebate") + pl.col("rebate").fill_null(0),
        payments=pl.col("paid").fill_null(0),
        worst_difference=pl.max_horizontal("worst_difference", "strayed"),
    ).select(stored.columns)
    live = in_force(now)
    now = pl.concat([revalued(now.filter(live), setting), now.filter(~live)])

    day = day_of(last) + 1
    pieces = _corrections(stored, now, without.pieces, with_late.pieces, day)
    if len(steps := kept.filter(pl.col("step") != 0).sort("policy", "cover")):
        entries = {"correction": floats(steps["step"])}
        pieces.insert(1, piece(Keys.of(steps), np.full(len(steps), day), ZERO, entries, ZERO, ZERO))
    restated = with_late.outcomes.join(without.outcomes, OUTCOMES.names(), "anti", nulls_equal=True)
    book = pl.concat([others, now]).sort("policy", "cover")
    return Applied(book, pieces, with_late.refusals, restated)


def _corrections(
    stored: pl.DataFrame,
    now: pl.DataFrame,
    without: list[Piece],
    with_late: list[Piece],
    day: int,
) -> list[Piece]:
    """Pieces of ledger that take each policy from its stored value to its restated one.

    A payout that the late events add or take back is shown as what it is. The rest of the
    difference between the two histories' entries is the `correction`.
    """
    heads = stored.filter(pl.col("cover") == 0)
    policies = ints(heads["policy"])
    booked = (name for each in without + with_late for name in each.amounts)
    change = {
        name: _total(with_late, name, policies) - _total(without, name, policies)
        for name in entries_among(booked)
    }
    entries: Amounts = {name: change.pop(name) for name in [*change] if name in _PAYOUTS}
    entries["correction"] = sum(change.values(), ZERO)

    def on_the_day(rows: pl.DataFrame) -> Ints:
        return np.full(len(rows), day)

    after = floats(now["universal"]), floats(now["eta_ledger"])
    return [
        piece(Keys.of(stored), on_the_day(stored), floats(stored["universal"]), {}, ZERO, ZERO),
        piece(Keys.of(heads), on_the_day(heads), ZERO, entries, ZERO, ZERO),
        piece(Keys.of(now), on_the_day(now), ZERO, {}, *after),
    ]


def _total(pieces: list[Piece], name: str, policies: Ints) -> Floats:
    total = np.zeros(len(policies))
    for booked in pieces:
        if name in booked.amounts:
            np.add.at(total, np.searchsorted(policies, booked.keys.policy), booked.amounts[name])
    return total
