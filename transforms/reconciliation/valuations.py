"""The new system's side of a reconciliation: each policy's values on one date."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from ...formulas.arrays import MONTHS, Bools, Floats, Ints, used
from ...formulas.changes import without_premiums
from ...formulas.covers import INCREASES, MONTH_ENDS, PROMISES, Covers
from ...formulas.premium import instalment_in
from ...formulas.reserve import value_at
from ..book.accounts.book import Setting, allowance, in_force
from ..book.valuation.legacy_figure import Valuation
from ..book.valuation.offers import offers
from ..book.valuation.pricing import widest_premium_gap
from ..book.valuation.revalue import conventional_on, position_on
from ..book.valuation.terms import TariffColumns
from ..columns import ByPolicy, day_of, flags, floats
from ..inputs.rider_states import in_state
from ..schemas import SURRENDER_VALUES
from ..text import HALF_A_CENT


def with_conventional(
    book: pl.DataFrame, covers: Covers, setting: Setting, as_of: date
) -> pl.DataFrame:
    """The covers in force, with the conventional value and what the account must not differ by."""
    live, running = book, in_force(book)
    if not running.all():
        live, covers = book.filter(running), covers.take(running)
    of = TariffColumns(live, setting.portfolio)
    month, part, _ = position_on(covers, np.full(len(live), day_of(as_of)))
    conventional = value_at(covers, setting.lookups.numbers, month, part) + 0.0
    difference = floats(live["universal"]) - conventional

    anniversary = (month % MONTHS == MONTHS - 1) & (part == 1)
    equal = of(lambda t: t.exact_every_day) | (of(lambda t: t.exact_on_anniversaries) & anniversary)
    equal = equal & (covers.increase != INCREASES.index("approximate"))
    remedy = floats(live["remedy"])
    below = -difference - floats(live["surplus"])
    if used(on_demand := of(lambda t: t.remedy == "on_demand")):
        remedy = remedy + np.maximum(below, 0) * on_demand
    lacking = below - remedy
    short = lacking > np.maximum(allowance(live), HALF_A_CENT)
    lacking = np.where(short & _is_promised(covers, month, part, as_of), lacking, 0.0)
    fault = np.abs(difference - floats(live["rounding_drift"])) * equal
    return live.with_columns(
        conventional=conventional,
        shortfall=lacking,
        below=np.maximum(below, 0),
        conversion_difference=np.maximum(fault, floats(live["worst_difference"])),
        allowance=allowance(live),
        remedy=remedy,
        billed_premium=instalment_in(covers, month // MONTHS)
        * covers.frequency
        * (month // MONTHS < covers.premium_years),
    )


def _is_promised(covers: Covers, month: Ints, part: Floats, as_of: date) -> Bools:
    month_ends = part == 1
    last_of_calendar_month = (as_of + timedelta(1)).day == 1
    last = month_ends & (month == covers.term * MONTHS - 1)
    dates = {
        "anniversary": month_ends & (month % MONTHS == MONTHS - 1),
        "maturity": last,
        "month": month_ends
        | (covers.month_end == MONTH_ENDS.index("calendar")) & last_of_calendar_month,
        "always": True,
    }
    # What matures is paid in full, whatever a held account shows on its last day.
    held = last & (covers.month_end == MONTH_ENDS.index("hold"))
    return np.choose(covers.promise, [dates[promise] for promise in PROMISES]) & ~held


def by_policy(valued: pl.DataFrame, heads: pl.DataFrame, payments_delivered: bool) -> pl.DataFrame:
    """Each policy shows the sum of its covers in force. `heads` are the book's `policy_heads`."""
    policies = ByPolicy(valued["policy"])
    due = pl.col("premiums_due") - pl.col("premiums_before_conversion")
    amounts = valued.select(
        "conventional",
        "universal",
        "sum_insured",
        "conversion_difference",
        "rounding_drift",
        "remedy",
        "eta_ledger",
        "allowance",
        "shortfall",
        "below",
        "billed_premium",
        prepaid=pl.col("payments") - due,
    )
    frame = heads[valued["policy"].gather(policies.starts)].with_columns(
        *(pl.Series(name, policies.sum(floats(amounts[name]))) for name in amounts.columns),
        premium_difference=widest_premium_gap(valued, policies),
        proof_failed=policies.any(flags(valued["proof_failed"])),
    )
    # Without a feed of payments, every premium would look outstanding.
    return frame if payments_delivered else frame.with_columns(prepaid=pl.lit(None, pl.Float64))


def comparable(valued: pl.DataFrame, setting: Setting, as_of: date) -> pl.Series:
    """Each policy's value of the quantity that the old system reports."""
    policies, values = ByPolicy(valued["policy"]), floats(valued["conventional"])
    if not any(tariff.legacy for tariff in setting.portfolio.tariffs.values()):
        return pl.Series(policies.sum(values))
    covers, day = setting.covers(valued), np.full(len(valued), day_of(as_of))
    valuation = Valuation(valued, covers, setting.lookups.numbers, setting.portfolio, day, policies)
    return pl.Series(valuation.as_stated(values), nan_to_null=True)


def premiums_counted_on(valued: pl.DataFrame, setting: Setting, as_of: date) -> Floats:
    """What the conventional reserve takes off for premiums that a rider now waives; else 0."""
    waived = in_state(valued, setting.portfolio, lambda state: state.waives_premium)
    rows, counted_on = valued.filter(waived), np.zeros(len(valued))
    if len(rows):
        free, day = without_premiums(setting.covers(rows)), np.full(len(rows), day_of(as_of))
        without = conventional_on(free, setting.lookups.numbers, day)
        counted_on[waived] = without - floats(rows["conventional"])
    return counted_on


def surrender_values(
    valued: pl.DataFrame, legacy: pl.DataFrame | None, setting: Setting, as_of: date
) -> pl.DataFrame:
    """For policies whose tariff states how, or for which the old system gave such a value."""
    stated = [name for name, tariff in setting.portfolio.tariffs.items() if tariff.surrender]
    columns = ("legacy_surrender", "legacy_paid_up_sum")
    given = pl.DataFrame(schema={name: SURRENDER_VALUES[name] for name in ("policy_id", *columns)})
    if legacy is not None:
        given = legacy.select(given.columns).filter(
            pl.any_horizontal(pl.col(columns).is_not_null())
        )
    if not stated and given.is_empty():
        return pl.DataFrame(schema=SURRENDER_VALUES)
    wanted = pl.concat(
        [given["policy_id"], valued.filter(pl.col("tariff").is_in(stated))["policy_id"]]
    )
    rows = valued.filter(pl.col("policy_id").is_in(wanted.implode()))

    day, account = np.full(len(rows), day_of(as_of)), floats(rows["universal"] + rows["remedy"])
    found = offers(
        rows, setting.portfolio, setting.lookups, day, floats(rows["conventional"]), account
    )
    policies = ByPolicy(rows["policy_id"])
    table = policies.first(rows.select("policy_id", "tariff")).with_columns(
        pl.Series(f"{value}_{name}", policies.sum(amounts))
        for value, offer in zip(("conventional", "universal"), found, strict=True)
        for name, amounts in offer._asdict().items()
    )
    table = table.join(given, "policy_id", "left", maintain_order="left")
    return table.with_columns(as_of=pl.lit(as_of)).select(SURRENDER_VALUES.names())
