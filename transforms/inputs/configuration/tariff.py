"""`[tariffs.NAME]`: a product, its technical basis and its loadings.

S is the sum insured, B the yearly premium, k the premium term, n the term, t the policy year
counted from 0. docs/configuration.md is the reference.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .declared import DeclaredPayment
from .history import Indexation
from .legacy_figure import AlphaSpread, LegacyFigure
from .methods import Methods, Mortality
from .options import Options
from .pricing import Pricing
from .section import Amount, Interest, Section, Share, Year, Years, refuse

Factor = Annotated[float, Field(ge=0, le=5)]
Frequency = Literal["1", "2", "3", "4", "6", "12"]
PAYS_SUM_ON_DEATH = ("endowment", "term", "whole_life")
PAYS_SUM_AT_MATURITY = ("endowment", "pure_endowment", "term_fix")
Growth = Annotated[float, Field(ge=-0.2, le=0.2)]


class Zillmer(Section):
    rate: Factor
    years: Year


class Sickness(Section):
    a: Share
    b: Factor
    safety: Factor = 0.0
    exponent: Annotated[float, Field(ge=1, le=10)] = 5.0


class Survivors(Section):
    """The shares of an annuity that are paid while both live, and to each life after the other."""

    both: Factor = 1.0
    first: Factor = 0.0
    second: Factor = 0.0


class Surrender(AlphaSpread):
    """Surrender value = max(floor, factor · (reserve + unspread α) − deduction)."""

    deduction: Share = 0.0
    """A share of S less the reserve, kept between `deduction_min` and `deduction_max`."""
    deduction_min: Amount = 0.0
    deduction_max: Amount = 1e12
    waived_from_age: Years | None = None
    waived_last_years: Years | None = None
    """No deduction is made where each of the two conditions that is given holds."""
    factor: Factor = 1.0
    factor_at_end: Factor | None = None
    """The factor moves linearly to this at the end of the term, from `factor_from_year` on."""
    factor_from_year: Years = 0
    floor: Share = 0.0
    """The least surrender value, as a share of the yearly premiums B that have fallen due."""
    partial_from: Literal["all_covers", "first_cover"] = "all_covers"
    paid_up_from: Literal["reserve", "surrender"] = "reserve"
    """What buys the paid-up sum: the reserve with unspread α, or the surrender value."""

    @model_validator(mode="after")
    def _deduction_limits_in_order(self) -> Self:
        if self.deduction_min > self.deduction_max:
            raise ValueError("deduction_min is above deduction_max; lower it")
        return self


class Tariff(Methods):
    product: Literal[
        "endowment", "term", "whole_life", "pure_endowment", "term_fix", "annuity", "sickness"
    ]
    table: str
    interest: Interest
    age_rule: Literal["last", "nearest", "next", "calendar_year"] = "last"
    lives: Literal[1, 2] = 1
    """2: the cover ends at the first death of two independent lives, unless it has `survivors`."""
    survivors: Survivors | None = None

    alpha: Share = 0.0
    alpha_premium: Factor = 0.0
    alpha_premium_charged: Literal["spread", "at_issue"] = "spread"
    alpha_premium_sum: Share = 0.0
    alpha_premium_sum_at_issue: Share | None = None
    """The part of `alpha_premium_sum` that is charged at issue; the rest is spread like β."""
    beta: Share = 0.0
    beta_first_year: Factor | None = None
    beta_in_advance: bool = False
    """β is priced on the yearly annuity, although the premiums are valued by instalments."""
    gamma: Share = 0.0
    gamma_after_premiums: Share | None = None
    gamma_after_death: Share | None = None
    gamma_timing: Literal["yearly", "with_annuity", "with_premium"] = "yearly"
    gamma_paid_up: Share | None = None
    gamma_bonus: Share = 0.0
    gamma_interest: Interest | None = None
    phi: Factor = 0.0
    policy_cost: Amount = 0.0
    """An amount for each year of the term, valued and charged like γ."""
    policy_cost_first_year: Amount | None = None
    """Its excess over `policy_cost` is a cost at issue."""

    eta: dict[Frequency, Share] = Field(default_factory=dict)
    instalment_pricing: Literal["surcharge", "two_term", "monthly"] = "surcharge"
    instalment_mortality: Mortality = "udd"
    """Mortality within the year in the monthly commutation numbers."""
    instalment_reserve: Literal["yearly", "fractional"] = "yearly"
    """yearly: the pricing becomes an implied η. fractional: the reserve values instalments."""
    policy_fee: Amount = 0.0
    waiver: Share = 0.0
    premium_divisor: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    premium_tax: Share = 0.0
    reserve_premium: Literal["billed", "tariff"] = "billed"
    zillmer: Zillmer | None = None

    timing: Literal["discrete", "continuous"] = "discrete"
    continuous_rule: Literal["euler", "neill"] = "euler"
    death_payment: Literal["year_end", "mid_year", "immediate"] = "year_end"
    """mid_year multiplies the death benefit's value by √(1 + i), immediate by i/δ."""
    death_benefit: Literal["level", "increasing"] = "level"
    """increasing: death pays S and the balance, so the balance earns no compensation."""
    sum_pattern: Literal["level", "linear"] = "level"
    sum_schedule: list[Factor] | None = None
    """The share of S in years 0, 1, …; the last one holds from then on."""
    sum_growth: Growth = 0.0
    premium_growth: Growth = 0.0
    maturity_factor: Factor = 1.0
    premium_refund: Factor = 0.0
    """Death in year t also pays this share of B·min(t + 1, k); for annuities, while deferred."""
    annuity_frequency: Literal[1, 2, 3, 4, 6, 12] = 1
    annuity_timing: Literal["advance", "arrears"] = "advance"
    annuity_growth: Growth = 0.0
    guarantee_years: Years = 0
    """An annuity's first years are paid whether or not the annuitant lives through them."""
    sickness: Sickness | None = None

    payments: list[DeclaredPayment] = Field(default_factory=list)
    bonuses: str | None = None
    loans: str | None = None
    """The names of a [bonuses.NAME] and of a [loans.NAME]."""

    increases: Literal["none", "exact", "approximate"] = "none"
    """Later covers of a policy are increases: each bears α₁, and is floored at 0 (§11.5)."""
    increase_priced: Literal["in_policy", "as_new"] = "in_policy"
    """as_new: an `increase` on an anniversary is priced like a new policy for the years left."""
    indexation: Indexation | None = None
    increase_years: list[Years] = Field(default=[19, 31, 38, 47])
    """Approximate model: α₁ is given back for one year, and one more past each of these terms."""
    between_anniversaries: Literal["linear", "plain", "last_anniversary"] = "linear"
    legacy: LegacyFigure | None = None
    surrender: Surrender | None = None
    options: Options | None = None
    pricing: Pricing | None = None

    @model_validator(mode="after")
    def _refuse_what_cannot_work(self) -> Self:
        annuity, continuous = self.product == "annuity", self.timing == "continuous"
        surcharge = self.instalment_pricing == "surcharge"
        fractional = self.instalment_reserve == "fractional"
        varying = self.sum_pattern != "level" or self.sum_schedule is not None
        refuse(
            (
                (self.product == "sickness") != (self.sickness is not None),
                'product = "sickness" and sickness = { a, b, safety } go together; give both',
            ),
            (
                not annuity and (self.annuity_frequency != 1 or self.guarantee_years > 0),
                'annuity_frequency and guarantee_years need product = "annuity"; remove them',
            ),
            (
                self.maturity_factor != 1 and self.product not in PAYS_SUM_AT_MATURITY,
                f"a {self.product} tariff pays nothing at maturity; remove maturity_factor",
            ),
            (
                self.sum_pattern != "level" and self.sum_schedule is not None,
                "sum_pattern and sum_schedule both shape the sum; keep one",
            ),
            (self.sum_schedule == [], "sum_schedule is empty; give a share for year 0 at least"),
            (
                varying and self.guarantee_years > 0,
                "guarantee_years needs a level annuity; remove sum_pattern or sum_schedule",
            ),
            (
                continuous and self.death_payment != "year_end",
                'timing = "continuous" already pays deaths at once; remove death_payment',
            ),
            (
                continuous and not surcharge,
                'timing = "continuous" already values premiums through the year; '
                "remove instalment_pricing",
            ),
            (
                not continuous and self.continuous_rule != "euler",
                'continuous_rule needs timing = "continuous"; add that, or remove the rule',
            ),
            (
                bool(self.eta) and not surcharge and not fractional,
                "instalment_pricing implies η for each policy; remove eta",
            ),
            (
                fractional and surcharge,
                'instalment_reserve = "fractional" needs instalment_pricing = "two_term" '
                'or "monthly"',
            ),
            (
                self.beta_in_advance and not fractional,
                'beta_in_advance needs instalment_reserve = "fractional"; add that, or remove it',
            ),
            (
                (self.alpha_premium_sum_at_issue or 0) > self.alpha_premium_sum,
                "alpha_premium_sum_at_issue is a part of alpha_premium_sum; it cannot be more",
            ),
            (
                self.death_benefit == "increasing" and self.product not in PAYS_SUM_ON_DEATH,
                f"a {self.product} tariff has no death benefit to increase; remove death_benefit",
            ),
            (
                self.death_benefit == "increasing" and continuous,
                'an increasing death benefit is defined for timing = "discrete" only',
            ),
            (
                self.month_end == "calendar" and self.promise == "always",
                'month_end = "calendar" books nothing between month ends, so promise = "always" '
                'cannot be kept; promise "month" instead',
            ),
            (
                self.payments and self.options,
                "options are valued on the product alone, and would miss the payments; keep one",
            ),
            (
                self.bonuses and self.options and self.options.switch,
                "a death benefit switch is valued without bonuses; remove bonuses or the switch",
            ),
            (
                self.increase_priced == "as_new" and self.increases == "none",
                'increase_priced = "as_new" makes covers of increases; add increases = "exact"',
            ),
            (
                self.increase_priced == "as_new" and (varying or bool(self.payments)),
                'increase_priced = "as_new" would start the sum\'s pattern or the payments again; '
                "remove it",
            ),
            (
                self.indexation and "premium" in self.indexation.of and self.policy_cost,
                "with a policy_cost, an indexation of the premium is not supported; index the sum",
            ),
            (
                self.increase_years != sorted(self.increase_years),
                "increase_years must rise, as [19, 31, 38, 47]",
            ),
        )
        return self

    @model_validator(mode="after")
    def _refuse_what_is_not_valued_together(self) -> Self:
        annuity, arrears = self.product == "annuity", self.annuity_timing == "arrears"
        shaped = self.sum_pattern != "level" or self.sum_schedule is not None
        counts_premiums = self.premium_refund or (self.surrender and self.surrender.floor)
        counts_premiums = counts_premiums or any(p.of == "premiums_paid" for p in self.payments)
        refuse(
            (
                not annuity and (arrears or self.annuity_growth or self.survivors),
                "annuity_timing, annuity_growth and survivors are for annuities; remove them",
            ),
            (annuity and self.sum_growth, "an annuity grows by annuity_growth; remove sum_growth"),
            (
                shaped and (self.growth or arrears or self.survivor_shares),
                "growth, arrears, survivors and a term-fix need a level sum; "
                "remove sum_pattern or sum_schedule",
            ),
            (
                self.premium_growth and counts_premiums,
                "a refund or a floor of the premiums paid needs level premiums; "
                "remove premium_growth",
            ),
            (
                self.options and (self.growth or self.premium_growth),
                "options are valued on level premiums and sums; remove them, or the growth",
            ),
            (
                arrears and (self.timing == "continuous" or self.death_payment != "year_end"),
                "an annuity in arrears needs the default timing and death_payment; remove them",
            ),
            (
                arrears and self.guarantee_years and self.annuity_growth,
                "an annuity in arrears may be guaranteed or grow, but not both; keep one",
            ),
            (self.survivors and self.lives != 2, "survivors needs lives = 2; add that"),
            (
                self.survivor_shares and (self.guarantee_years or self.premium_refund),
                "a cover that goes on after a death has no guarantee_years or premium_refund; "
                "remove them",
            ),
            (
                self.product == "term_fix" and self.lives == 2,
                "a term-fix is on one life; remove lives",
            ),
            (
                self.gamma_after_death is not None and not self.survivor_shares,
                'gamma_after_death needs survivors or product = "term_fix"; remove it',
            ),
            (
                self.gamma_timing == "with_annuity" and not annuity,
                'gamma_timing = "with_annuity" needs product = "annuity"; try "with_premium"',
            ),
            (
                self.gamma_timing == "with_premium"
                and (self.instalment_reserve != "fractional" or self.gamma_interest is not None),
                'gamma_timing = "with_premium" needs instalment_reserve = "fractional", '
                "and no gamma_interest",
            ),
        )
        return self

    @property
    def needs_term(self) -> bool:
        return self.product in (*PAYS_SUM_AT_MATURITY, "term") or self.sum_pattern == "linear"

    @property
    def growth(self) -> float:
        """Of the benefit, in a year."""
        return self.annuity_growth or self.sum_growth

    @property
    def survivor_shares(self) -> dict[str, float]:
        """By the life that has died: the share of the benefit that goes on."""
        if self.product == "term_fix":
            return {"first": 1.0}
        after = self.survivors or Survivors()
        return {life: x for life, x in (("first", after.second), ("second", after.first)) if x}

    @property
    def natural(self) -> bool:
        """Whether a charge is taken at plain monthly rates, which miss the anniversaries."""
        return "natural" in (self.charges, self.gamma_charges)

    @property
    def exact_on_anniversaries(self) -> bool:
        """Whether the methods make the account equal the reserve on every anniversary."""
        return not self.natural and self.month_end == "interpolate"

    @property
    def linear_within_year(self) -> bool:
        """Whether the account follows the conventional formula between anniversaries."""
        timing = (self.mortality, self.charges, self.gamma_charges)
        return timing == ("linear_discount", "linear", "year_start")

    @property
    def exact_every_day(self) -> bool:
        return self.equal_every == 1 and self.exact_on_anniversaries

    @property
    def equal_every(self) -> int:
        """After how many whole months an account equals its reserve again; 0 for never."""
        linear = self.linear_within_year and self.between_anniversaries == "linear"
        return 0 if self.natural else 1 if linear else 12
