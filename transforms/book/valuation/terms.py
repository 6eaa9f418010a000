"""A frame of covers and their tariffs, as the arrays that formulas take."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....formulas import covers as choices
from ....formulas.arrays import MONTHS, ZERO, Ints, squeeze, used
from ....formulas.covers import Covers
from ....formulas.payments import Payment, side_by_side
from ....formulas.premium import IssueCosts
from ....formulas.products.benefits import RISK_PAID, advance, benefits, premium, refund
from ....formulas.products.loadings import loading_after_death, loadings
from ....formulas.products.survivors import after_death
from ....formulas.surrender import SurrenderTerms
from ...columns import flags, floats, ints
from ...inputs.configuration.tariff import Surrender, Tariff
from ...inputs.portfolio import Portfolio
from ...inputs.rider_states import of_state
from ..bonuses.state import fields_of
from .lookups import Lookups

_NEVER = 999
LIVES = ("first", "second")


class TariffColumns:
    """Spreads a property of the tariff over the covers."""

    def __init__(self, frame: pl.DataFrame, portfolio: Portfolio) -> None:
        self.portfolio, names = portfolio, list(portfolio.tariffs)
        places = ints(frame["tariff"].cast(pl.Enum(names)))
        present = np.bincount(places, minlength=len(names)) > 0
        present[0] |= frame.is_empty()
        self.tariffs = [portfolio.tariffs[names[place]] for place in np.flatnonzero(present)]
        self.places = (np.cumsum(present) - 1).take(places)

    def __call__(self, read: Callable[[Tariff], Any]) -> NDArray[Any]:
        values = squeeze(np.array([read(tariff) for tariff in self.tariffs]))
        return values.take(self.places) if values.ndim else values


class State(NamedTuple):
    """What the payments of a cover depend on, besides its tariff."""

    paid_up: bool = False
    waived: bool = False
    advanced: float = 0.0
    """The share of the sum that a rider has paid."""
    pays_risk: bool = False
    deceased: int = 0
    """1 or 2: the life that has died, where the cover goes on."""


def payments_of(tariff: Tariff, state: State) -> Iterator[Payment]:
    """All that a cover of this tariff pays and is paid."""
    to_survivor = {
        life: [*benefits(tariff, share), loading_after_death(tariff)]
        for life, share in tariff.survivor_shares.items()
    }
    if state.deceased:
        yield from to_survivor[LIVES[state.deceased - 1]]
        return
    for life, payments in to_survivor.items():
        yield from after_death(payments, life)
    yield from benefits(tariff, tariff.survivors.both if tariff.survivors else 1)
    yield refund(tariff)
    yield from advance(tariff.product, state.advanced)
    for declared in tariff.payments:
        yield from declared.payments(tariff.sum_growth)
    yield from loadings(tariff, state.paid_up)
    yield RISK_PAID if state.pays_risk else premium(tariff, state.waived)


def plans_of(frame: pl.DataFrame, of: TariffColumns) -> tuple[Ints, tuple[Payment, ...]]:
    """Each cover's `plan`, and the `plans`."""
    if frame.is_empty():
        return of.places, side_by_side([[*payments_of(of.tariffs[0], State())]])
    states: dict[str, Any] = {"paid_up": flags(frame["status"] == "paid_up")}
    if "rider_state" in frame.schema and frame["rider_state"].count():
        states["waived"] = of_state(frame, of.portfolio, lambda rider: rider.waives_premium)
        states["advanced"] = of_state(frame, of.portfolio, lambda r: r.benefit * r.accelerated)
    if "waived" in frame.schema and frame["waived"].any():
        states["waived"] = np.logical_or(states.get("waived", False), flags(frame["waived"]))
    if "risk_paid_from" in frame.schema:
        states["pays_risk"] = flags(frame["risk_paid_from"].is_not_null())
    if frame["deceased"].count():
        states["deceased"] = ints(frame["deceased"].cast(pl.Enum(["", *LIVES])).fill_null(""))
    kind = of.places
    for state in filter(used, states.values()):
        place = state if state.dtype == bool else np.unique(state, return_inverse=True)[1]
        kind = kind * (place.max() + 1) + place
    example = np.full(kind.max() + 1, -1)
    example[kind] = np.arange(len(kind))
    plans = [
        [*payments_of(of.tariffs[of.places[row]], State(**{n: x[row] for n, x in states.items()}))]
        for row in example[example >= 0]
    ]
    return (np.cumsum(example >= 0) - 1).take(kind), side_by_side(plans)


def covers_of(frame: pl.DataFrame, portfolio: Portfolio, lookups: Lookups) -> Covers:
    """The covers of a frame that has been priced."""
    of = TariffColumns(frame, portfolio)
    covers = unpriced_covers(frame, of, lookups)
    increase = of(lambda t: choices.INCREASES.index(t.increases)) * flags(frame["increase"])
    covers = covers.replace(
        premium=floats(frame["yearly_premium"]),
        instalment=floats(frame["premium"]),
        beta=floats(frame["beta"]),
        eta=floats(frame["eta"]),
        issue_cost=floats(frame["issue_cost"]),
        increase=squeeze(increase),
        risk_paid_from=squeeze(floats(frame["risk_paid_from"].fill_null(0))),
    )
    if used(covers.increase):
        years_left = covers.term - covers.first_month // MONTHS
        by_term = [np.searchsorted(t.increase_years, np.arange(_NEVER)) + 1 for t in of.tariffs]
        months = np.array(by_term)[of.places, years_left] * MONTHS
        covers = covers.replace(compensated_months=months)
    return covers


def unpriced_covers(frame: pl.DataFrame, of: TariffColumns, lookups: Lookups) -> Covers:
    """The covers of a frame with `basis_id`, with no premium yet, and β and η as the tariff's."""
    on_basis, age = basis_terms(frame, of, lookups), ints(frame["entry_age"])
    term, premium_years = on_basis["term"], on_basis["premium_years"]
    frequency, sums = ints(frame["frequency"]), floats(frame["sum_insured"])
    periodic, (plan, plans) = ~flags(frame["single_premium"]), plans_of(frame, of)
    first_month = squeeze(ints(frame["first_month"])) if "first_month" in frame else np.asarray(0)

    # A linear sum is S·(x + n − age)/n, and a scheduled one is S·share.
    linear = of(lambda t: t.sum_pattern == "linear")
    scheduled = of(lambda t: 1.0 if t.sum_schedule else 0.0)
    level, slope = 1 - scheduled, scheduled
    if used(linear):
        agreed_term = ints(frame["term_years"].fill_null(_NEVER))
        n = np.where(agreed_term == _NEVER, term, agreed_term)
        level, slope = np.where(linear, (age + n) / n, level), np.where(linear, -1 / n, slope)

    maturity_share = of(lambda t: t.maturity_factor)
    if used(growth := of(lambda t: t.sum_growth)):
        maturity_share = maturity_share * (1 + growth) ** (term - 1)
    if frame["maturity_sum"].is_not_null().any():
        stated = floats(frame["maturity_sum"]) / np.maximum(sums, 1e-300)
        maturity_share = np.where(np.isnan(stated), maturity_share, stated)

    eta = np.array([_eta_by_frequency(tariff) for tariff in of.tariffs])[of.places, frequency]
    return Covers(
        **on_basis,
        plan=plan,
        plans=plans,
        start=ints(frame["start_date"]),
        frequency=frequency,
        sum_insured=sums,
        sum_level=level,
        sum_slope=slope,
        bonus=squeeze(floats(frame["bonus_sum"])),
        maturity_share=maturity_share,
        annuity_frequency=of(lambda t: t.annuity_frequency),
        bears_fixed_amounts=np.asarray(first_month == 0, dtype=float),
        refund_sum=squeeze(floats(frame["refund_sum"])),
        risk_paid_from=ZERO,
        premium=ZERO,
        fractional=squeeze(
            periodic & of(lambda t: t.timing == "continuous" or t.instalment_reserve != "yearly")
        ),
        beta=of(lambda t: t.beta),
        gamma_interest_gap=of(
            lambda t: (_or(t.gamma_interest, t.interest) - t.interest) / (1 + t.interest)
        ),
        issue_cost=ZERO,
        zillmer=squeeze(of(lambda t: t.zillmer.rate if t.zillmer else 0.0) * periodic),
        zillmer_years=np.minimum(of(lambda t: t.zillmer.years if t.zillmer else 1), premium_years),
        instalment=ZERO,
        premium_growth=of(lambda t: t.premium_growth),
        eta=eta * periodic,
        policy_fee=of(lambda t: t.policy_fee),
        waiver=of(lambda t: t.waiver),
        divisor=squeeze(np.where(periodic, of(lambda t: t.premium_divisor), 1.0)),
        tax=of(lambda t: t.premium_tax),
        on_tariff_premium=of(lambda t: t.reserve_premium == "tariff"),
        most_rounding=np.asarray(of.portfolio.controls.premium_tolerance),
        increase=np.asarray(0),
        first_month=first_month,
        compensated_months=np.asarray(0),
        between_anniversaries=of(
            lambda t: choices.BETWEEN_ANNIVERSARIES.index(t.between_anniversaries)
        ),
        eta_ledger=of(lambda t: choices.ETA_LEDGERS.index(t.eta_ledger)),
        month_end=of(lambda t: choices.MONTH_ENDS.index(t.month_end)),
        promise=of(lambda t: choices.PROMISES.index(t.promise)),
        rounds_entries=of(lambda t: t.round_entries),
        nets_risk=of(lambda t: t.risk_entries == "net"),
        equal_every=of(lambda t: t.equal_every),
        **fields_of(frame, of.portfolio),
    )


def basis_terms(frame: pl.DataFrame, of: TariffColumns, lookups: Lookups) -> dict[str, Any]:
    """The fields of `Covers` that depend on the table or the rate of interest."""
    basis, age = ints(frame["basis_id"]), ints(frame["entry_age"])
    agreed_term = ints(frame["term_years"].fill_null(_NEVER))
    term = np.minimum(agreed_term, lookups.last_age[basis] + 1 - age)
    agreed_deferral = ints(frame["deferral_years"])
    deferral = np.minimum(agreed_deferral, term)
    guaranteed = np.minimum(of(lambda t: t.guarantee_years), agreed_term - agreed_deferral)
    return {
        "row": lookups.row_of_age_0[basis] + age,
        "term": term,
        "premium_years": np.minimum(ints(frame["premium_years"].fill_null(_NEVER)), term),
        "deferral": squeeze(deferral),
        "guarantee_end": squeeze(deferral + guaranteed),
        "interest": of(lambda t: t.interest),
        "certain_year": of(_certain_year),
        **_survivors(frame, of, lookups, "first"),
        **_survivors(frame, of, lookups, "second"),
    }


def _survivors(
    frame: pl.DataFrame, of: TariffColumns, lookups: Lookups, life: str
) -> dict[str, Any]:
    """The `row` and the `term` that covers have once this life has died."""
    row = term = np.asarray(0)
    if used(goes_on := of(lambda t: life in t.survivor_shares)):
        own, age = ints(frame["basis_id"]), ints(frame["entry_age"])
        basis = np.where(goes_on, lookups.after_death_of(life)[own], own)
        if (basis < 0).any():
            raise LookupError("the look-up tables lack a survivor's basis")
        row = lookups.row_of_age_0[basis] + age
        term = np.minimum(
            ints(frame["term_years"].fill_null(_NEVER)), lookups.last_age[basis] + 1 - age
        )
    return {f"row_after_{life}": row, f"term_after_{life}": term}


def issue_costs(of: TariffColumns) -> IssueCosts:
    def capitalised(t: Tariff) -> float:
        return _or(t.alpha_premium_sum_at_issue, t.alpha_premium_sum)

    return IssueCosts(
        on_sum=of(lambda t: t.alpha * (t.sum_schedule[0] if t.sum_schedule else 1.0)),
        on_premium=of(lambda t: t.alpha_premium * (t.alpha_premium_charged == "at_issue")),
        on_premium_spread=of(lambda t: t.alpha_premium * (t.alpha_premium_charged == "spread")),
        on_premium_sum=of(capitalised),
        on_premium_sum_spread=of(lambda t: t.alpha_premium_sum - capitalised(t)),
        fixed=of(lambda t: _or(t.policy_cost_first_year, t.policy_cost) - t.policy_cost),
        beta_in_advance=of(lambda t: t.beta_in_advance),
        implied_eta=of(
            lambda t: t.instalment_pricing != "surcharge" and t.instalment_reserve == "yearly"
        ),
    )


def surrender_terms(of: TariffColumns) -> SurrenderTerms:
    """A tariff that states none pays the reserve, or nothing if that is negative."""
    plain = Surrender()

    def rule(read: Callable[[Surrender], Any]) -> NDArray[Any]:
        return of(lambda t: read(t.surrender or plain))

    def waived_from_age(s: Surrender) -> int:
        return _or(s.waived_from_age, _NEVER if s.waived_last_years is None else 0)

    return SurrenderTerms(
        alpha_spread_years=rule(lambda s: s.alpha_spread_years),
        spread_linearly=rule(lambda s: s.alpha_spread == "linear"),
        spread_past_premiums=rule(lambda s: s.alpha_spread_within == "term"),
        deduction=rule(lambda s: s.deduction),
        deduction_min=rule(lambda s: s.deduction_min),
        deduction_max=rule(lambda s: s.deduction_max),
        waived_from_age=rule(waived_from_age),
        waived_last_years=rule(lambda s: _or(s.waived_last_years, _NEVER)),
        waived_when_paid_up=rule(lambda s: s.waived_when_paid_up),
        factor=rule(lambda s: s.factor),
        factor_at_end=rule(lambda s: _or(s.factor_at_end, s.factor)),
        factor_from_year=rule(lambda s: s.factor_from_year),
        floor=rule(lambda s: s.floor),
        paid_up_from_surrender=rule(lambda s: s.paid_up_from == "surrender"),
    )


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value


def _eta_by_frequency(tariff: Tariff) -> list[float]:
    given = {int(frequency): eta for frequency, eta in tariff.eta.items()}
    return [given.get(frequency, 0.0) for frequency in range(MONTHS + 1)]


def _certain_year(tariff: Tariff) -> float:
    force, m = np.log1p(tariff.interest), tariff.annuity_frequency
    if tariff.timing == "continuous" and force != 0:
        return float(-np.expm1(-force) / force)
    return float(np.exp(-force * np.arange(m) / m).mean())
