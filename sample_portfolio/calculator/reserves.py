"""The premiums and reserves of one tariff's covers on a day."""

import numpy as np

from .basis import Tariff
from .cash_flows import CashFlows, Covers, Value
from .dates import Floats, Ints, duration, entry_age


def value_covers(tariff: Tariff, covers: Covers) -> Covers:
    """Value each cover at the close of its `as_of` day."""
    covers = covers | _ages_and_terms(tariff, covers)
    months, part = duration(covers["start_date"], covers["as_of"])
    year, month = np.divmod(months, 12)
    f = (month + part) / 12
    flows = CashFlows(tariff, covers, year)
    S, bonus, m, single, paid_up, billed = (
        covers[name] for name in ("sum_insured", "bonus_sum", "m", "single", "paid_up", "premium")
    )
    k, paid_up = flows.premium_term, paid_up | covers["deceased"]

    outgo = np.add(flows.benefits(), flows.charges())
    premiums = flows.premiums()
    refunds = np.array(flows.refunds()) if tariff.premium_refund else np.zeros_like(outgo)
    spread = tariff.alpha_premium * (tariff.alpha_premium_charged == "spread")
    net = 1 - tariff.beta - spread / premiums.at_issue
    income = net * np.array(premiums) - refunds
    issue_costs = tariff.alpha_premium - spread + tariff.alpha_premium_sum * k
    tariff_B = S * (Value(*outgo).at_issue + tariff.alpha) / (Value(*income).at_issue - issue_costs)

    divisor = np.where(single, 1, tariff.premium_divisor)
    loading = (1 + tariff.waiver) * (1 + _eta(tariff, flows, m) * ~single) / m
    instalment = (tariff_B / divisor + tariff.policy_fee) * loading
    use_billed = ~np.isnan(billed) & (tariff.reserve_premium == "billed")
    B = np.where(use_billed, (billed / loading - tariff.policy_fee) * divisor, tariff_B) * ~paid_up

    total = S * outgo - B * income
    if bonus.any():
        total += bonus * np.add(flows.benefits(bonus=True), flows.charges(bonus=True))
    V = Value(*total)
    if tariff.between_anniversaries == "plain":
        reserve = (1 - f) * V.anniversary + f * V.year_end
    else:
        reserve = (1 - f) * V.opened + f * V.year_end
        reserve -= net * B * (year < k) * _not_yet_due(month, m)
        if tariff.product == "annuity":
            annuity = (S * flows.share_of_sum() + bonus) * (year >= covers["deferral"])
            reserve += annuity * _not_yet_due(month, tariff.annuity_frequency)

    zillmer = np.zeros_like(reserve)
    if tariff.zillmer:
        left = np.maximum(1 - (year + f) / np.minimum(tariff.zillmer["years"], k), 0)
        zillmer = tariff.zillmer["rate"] * B * left * ~single
    reserve -= zillmer
    if tariff.increases == "exact":
        reserve = np.where(covers["later"], np.maximum(reserve, 0), reserve)

    in_force = (year >= 0) & (year < flows.term)
    return {
        "entry_age": covers["age"],
        "tariff_instalment": instalment * ~paid_up,
        "yearly_premium": B,
        "reserve": np.where(in_force, reserve, np.nan),
        "zillmer": zillmer,
        "death_rate": flows.death_rate,
        "years_left": flows.term - year - 1,
        "premium_years_left": np.where(paid_up, -1, k - year - 1),
    }


def _ages_and_terms(tariff: Tariff, covers: Covers) -> Covers:
    """What the tariff puts in place of a blank, which is -1 here."""

    def age(life: str) -> Ints:
        by_rule = entry_age(covers["birth_date" + life], covers["start_date"], tariff.age_rule)
        return np.where(covers["entry_age" + life] < 0, by_rule, covers["entry_age" + life])

    def born(life: str) -> Ints:
        """The year of birth, where it matters."""
        birth = covers["birth_date" + life]
        year = birth.astype("M8[Y]").astype(np.int64) + 1970
        return (year - age(life) * (birth == covers["start_date"])) * tariff.trend.any()

    if tariff.product != "term_fix" and covers["deceased"].any():
        raise NotImplementedError("the calculator lacks survivors, other than of a term-fix")
    usual = np.maximum(covers["deferral"], 1) if tariff.product == "annuity" else covers["term"]
    premium_term = np.where(covers["premium_years"] < 0, usual, covers["premium_years"])
    return {
        "age": age(""),
        "born": born(""),
        "born_2": born("_2") * (tariff.lives == 2),
        "age_2": age("_2") if tariff.lives == 2 else np.zeros_like(premium_term),
        "premium_term": np.where(covers["single"], 1, premium_term),
    }


def _eta(tariff: Tariff, flows: CashFlows, m: Ints) -> Floats:
    """The surcharge for instalments: the tariff's own, or ä/ä⁽ᵐ⁾ − 1 by the two-term rule."""
    if tariff.instalment_pricing == "two_term":
        yearly = flows.premiums().at_issue
        return yearly / (yearly - (m - 1) / (2 * m) * flows.premiums_lost().at_issue) - 1
    return np.array([tariff.eta.get(str(frequency), 0.0) for frequency in range(13)])[m]


def _not_yet_due(month: Ints, frequency: Ints | int) -> Floats:
    """The share of a year's instalments that fall due after this month of it."""
    return 1 - (month * frequency // 12 + 1) / frequency
