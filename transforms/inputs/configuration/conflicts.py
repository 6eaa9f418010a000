"""The keys of a tariff that cannot be valued together."""

from typing import Any

from ...errors import LifeconvError
from .section import read_section
from .tariff import PAYS_SUM_AT_MATURITY, PAYS_SUM_ON_DEATH, Tariff

Conflicts = list[tuple[object, str]]
"""Each with whether it holds, and its remedy."""


def read_tariff(keys: dict[str, Any], file: str, name: str) -> Tariff:
    tariff = read_section(Tariff, keys, file, "tariffs", name)
    for conflicts in (
        _of_benefits,
        _of_annuities,
        _of_timing_and_loadings,
        _of_increases_and_options,
    ):
        for holds, reason in conflicts(tariff):
            if holds:
                raise LifeconvError(f"{file}, tariffs.{name}: {reason}")
    return tariff


def _of_benefits(tariff: Tariff) -> Conflicts:
    continuous = tariff.timing == "continuous"
    counts_premiums = (
        tariff.premium_refund
        or (tariff.surrender and tariff.surrender.floor)
        or any(payment.of == "premiums_paid" for payment in tariff.payments)
    )
    return [
        (
            (tariff.product == "sickness") != (tariff.sickness is not None),
            'product = "sickness" and sickness = { a, b, safety } go together; give both',
        ),
        (
            tariff.maturity_factor != 1 and tariff.product not in PAYS_SUM_AT_MATURITY,
            f"{tariff.product} pays nothing at maturity; remove maturity_factor",
        ),
        (
            tariff.sum_pattern != "level" and tariff.sum_schedule is not None,
            "sum_pattern and sum_schedule both shape the sum; keep one",
        ),
        (tariff.sum_schedule == [], "sum_schedule is empty; give a share for year 0 at least"),
        (
            tariff.death_benefit == "increasing" and tariff.product not in PAYS_SUM_ON_DEATH,
            f"{tariff.product} has no death benefit to increase; remove death_benefit",
        ),
        (
            tariff.death_benefit == "increasing" and continuous,
            'an increasing death benefit is defined for timing = "discrete" only',
        ),
        (
            tariff.premium_growth and counts_premiums,
            "a refund or a floor of the premiums paid needs level premiums; remove premium_growth",
        ),
    ]


def _of_annuities(tariff: Tariff) -> Conflicts:
    annuity = tariff.product == "annuity"
    arrears = tariff.annuity_timing == "arrears"
    return [
        (
            not annuity and (tariff.annuity_frequency != 1 or tariff.guarantee_years > 0),
            'annuity_frequency and guarantee_years need product = "annuity"; remove them',
        ),
        (
            tariff.has_shaped_sum and tariff.guarantee_years > 0,
            "guarantee_years needs a level annuity; remove sum_pattern or sum_schedule",
        ),
        (
            not annuity and (arrears or tariff.annuity_growth or tariff.survivors),
            "annuity_timing, annuity_growth and survivors are for annuities; remove them",
        ),
        (annuity and tariff.sum_growth, "an annuity grows by annuity_growth; remove sum_growth"),
        (
            tariff.has_shaped_sum and (tariff.growth or arrears or tariff.survivor_shares),
            "growth, arrears, survivors and a term-fix need a level sum; "
            "remove sum_pattern or sum_schedule",
        ),
        (
            arrears and (tariff.timing == "continuous" or tariff.death_payment != "year_end"),
            "an annuity in arrears needs the default timing and death_payment; remove them",
        ),
        (
            arrears and tariff.guarantee_years and tariff.annuity_growth,
            "an annuity in arrears may be guaranteed or grow, but not both; keep one",
        ),
        (tariff.survivors and tariff.lives != 2, "survivors needs lives = 2; add that"),
        (
            tariff.survivor_shares and (tariff.guarantee_years or tariff.premium_refund),
            "a cover that goes on after a death has no guarantee_years or premium_refund; "
            "remove them",
        ),
        (
            tariff.product == "term_fix" and tariff.lives == 2,
            "a term-fix is on one life; remove lives",
        ),
        (
            tariff.gamma_after_death is not None and not tariff.survivor_shares,
            'gamma_after_death needs survivors or product = "term_fix"; remove it',
        ),
    ]


def _of_timing_and_loadings(tariff: Tariff) -> Conflicts:
    continuous = tariff.timing == "continuous"
    surcharge = tariff.instalment_pricing == "surcharge"
    fractional = tariff.instalment_reserve == "fractional"
    return [
        (
            continuous and tariff.death_payment != "year_end",
            'timing = "continuous" already pays deaths at once; remove death_payment',
        ),
        (
            continuous and not surcharge,
            'timing = "continuous" already values premiums through the year; '
            "remove instalment_pricing",
        ),
        (
            not continuous and tariff.continuous_rule != "euler",
            'continuous_rule needs timing = "continuous"; add that, or remove the rule',
        ),
        (
            tariff.eta and not surcharge and not fractional,
            "instalment_pricing implies η for each policy; remove eta",
        ),
        (
            fractional and surcharge,
            'instalment_reserve = "fractional" needs instalment_pricing = "two_term" or "monthly"',
        ),
        (
            tariff.beta_in_advance and not fractional,
            'beta_in_advance needs instalment_reserve = "fractional"; add that, or remove it',
        ),
        (
            (tariff.alpha_premium_sum_at_issue or 0) > tariff.alpha_premium_sum,
            "alpha_premium_sum_at_issue is a part of alpha_premium_sum; it cannot be more",
        ),
        (
            tariff.month_end == "calendar" and tariff.promise == "always",
            'month_end = "calendar" books nothing between month ends, so promise = "always" '
            'cannot be kept; promise "month" instead',
        ),
        (
            tariff.gamma_timing == "with_annuity" and tariff.product != "annuity",
            'gamma_timing = "with_annuity" needs product = "annuity"; try "with_premium"',
        ),
        (
            tariff.gamma_timing == "with_premium"
            and (not fractional or tariff.gamma_interest is not None),
            'gamma_timing = "with_premium" needs instalment_reserve = "fractional", '
            "and no gamma_interest",
        ),
    ]


def _of_increases_and_options(tariff: Tariff) -> Conflicts:
    return [
        (
            tariff.payments and tariff.options,
            "options are valued on the product alone, and would miss the payments; keep one",
        ),
        (
            tariff.bonuses and tariff.options and tariff.options.switch,
            "a death benefit switch is valued without bonuses; remove bonuses or the switch",
        ),
        (
            tariff.increase_priced == "as_new" and tariff.increases == "none",
            'increase_priced = "as_new" makes covers of increases; add increases = "exact"',
        ),
        (
            tariff.increase_priced == "as_new" and (tariff.has_shaped_sum or tariff.payments),
            'increase_priced = "as_new" would start the sum\'s pattern or the payments again; '
            "remove it",
        ),
        (
            tariff.indexation and "premium" in tariff.indexation.of and tariff.policy_cost,
            "with a policy_cost, an indexation of the premium is not supported; index the sum",
        ),
        (
            tariff.increase_years != sorted(tariff.increase_years),
            "increase_years must rise, as [19, 31, 38, 47]",
        ),
        (
            tariff.options and (tariff.growth or tariff.premium_growth),
            "options are valued on level premiums and sums; remove them, or the growth",
        ),
    ]
