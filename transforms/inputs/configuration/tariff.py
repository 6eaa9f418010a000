"""`[tariffs.NAME]`: a product, its technical basis and its loadings.

S is the sum insured, B the yearly premium, k the premium term, n the term, t the policy year
counted from 0. Each key's docstring is its entry in docs/keys.md, and conflicts.py refuses
the keys that do not go together.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .declared import DeclaredPayment
from .history import Indexation
from .legacy_figure import AlphaSpread, LegacyFigure
from .methods import Methods, Mortality
from .options import Options
from .pricing import Pricing
from .section import Amount, Factor, Interest, Section, Share, Year, Years

Frequency = Literal["1", "2", "3", "4", "6", "12"]
PAYS_SUM_ON_DEATH = ("endowment", "term", "whole_life")
PAYS_SUM_AT_MATURITY = ("endowment", "pure_endowment", "term_fix")
Growth = Annotated[float, Field(ge=-0.2, le=0.2)]


class Zillmer(Section):
    """A deduction from both values, which is released evenly (§12)."""

    rate: Factor
    """Its size at issue, as a share of B."""
    years: Year
    """The years over which it is released, or the premium term if that is shorter."""


class Sickness(Section):
    """A year's claims are (1 + safety)·(a + b/1000·(age/10)^exponent) of S (§9.3)."""

    a: Share
    """The part that does not depend on age."""
    b: Factor
    """The weight of the part that does."""
    safety: Factor = 0.0
    """The safety loading."""
    exponent: Annotated[float, Field(ge=1, le=10)] = 5.0
    """The power of the age. Older Finnish tariffs have 4."""


class Survivors(Section):
    """The shares of an annuity that are paid while both live, and to each life after the other."""

    both: Factor = 1.0
    """The share of S while both live."""
    first: Factor = 0.0
    """The share for the first life, after the second has died."""
    second: Factor = 0.0
    """The share for the second life, after the first has died."""


class Surrender(AlphaSpread):
    """Surrender value = max(floor, factor · (reserve + unspread α) − deduction)."""

    deduction: Share = 0.0
    """A share of S less the reserve, kept between `deduction_min` and `deduction_max`."""
    deduction_min: Amount = 0.0
    """The least deduction, as an amount."""
    deduction_max: Amount = 1e12
    """The greatest deduction, as an amount."""
    waived_from_age: Years | None = None
    """No deduction is made from this age on."""
    waived_last_years: Years | None = None
    """No deduction is made in the last so many years. If both waivers are given, both must hold."""
    waived_when_paid_up: bool = False
    """No deduction is made from a paid-up policy, whatever its age."""
    factor: Factor = 1.0
    """The share of the reserve that is paid."""
    factor_at_end: Factor | None = None
    """The factor moves linearly to this at the end of the term, from `factor_from_year` on."""
    factor_from_year: Years = 0
    """The policy year from which the factor moves."""
    floor: Share = 0.0
    """The least surrender value, as a share of the yearly premiums B that have fallen due."""
    partial_from: Literal["all_covers", "first_cover"] = "all_covers"
    """What a partial surrender takes its share of."""
    paid_up_from: Literal["reserve", "surrender"] = "reserve"
    """What buys the paid-up sum: the reserve with unspread α, or the surrender value. Under
    `surrender`, a paid-up policy bears no factor or deduction again."""

    @model_validator(mode="after")
    def _deduction_limits_in_order(self) -> Self:
        if self.deduction_min > self.deduction_max:
            raise ValueError("deduction_min is above deduction_max; lower it")
        return self


class Tariff(Methods):
    """`extends = "OTHER"` [inherits another tariff's keys](configuration.md#tariffs)."""

    # Topic: The product and its basis
    product: Literal[
        "endowment", "term", "whole_life", "pure_endowment", "term_fix", "annuity", "sickness"
    ]
    """What the cover pays, and when."""
    table: str
    """The name of its mortality table."""
    interest: Interest
    """The technical interest rate, i."""
    age_rule: Literal["last", "nearest", "next", "calendar_year"] = "last"
    """Which birthday gives the entry age. Under `nearest`, six whole months round up."""
    lives: Literal[1, 2] = 1
    """With 2, the cover ends at the first death of two independent lives, unless it has
    `survivors`."""
    survivors: Survivors | None = None
    """What an annuity on two lives [pays after a
    death](configuration.md#covers-that-go-on-after-a-death)."""

    # Topic: Costs
    alpha: Share = 0.0
    """α₁: a cost at issue, as a share of the first year's sum."""
    alpha_premium: Factor = 0.0
    """α₂: a cost at issue, as a share of one yearly premium."""
    alpha_premium_charged: Literal["spread", "at_issue"] = "spread"
    """With `spread`, β grows by α₂/ä (§8.1). `at_issue` gives the same premium, but lower
    reserves."""
    alpha_premium_sum: Share = 0.0
    """A cost at issue, as a share of the premium sum: B·k, or more where premiums rise."""
    alpha_premium_sum_at_issue: Share | None = None
    """The part of that share which the reserve bears at issue; by default, all. The rest is spread
    like β."""
    beta: Share = 0.0
    """β: the collection cost, as a share of B."""
    beta_first_year: Factor | None = None
    """The first year's β, if it differs."""
    beta_in_advance: bool = False
    """With `instalment_reserve = "fractional"`: β is priced on the yearly annuity."""
    gamma: Share = 0.0
    """γ: the administration cost, as a share of that year's sum, at each year's start."""
    gamma_after_premiums: Share | None = None
    """γ once the premium term is over. By default it is `gamma`."""
    gamma_after_death: Share | None = None
    """γ once a death has left the cover running. By default it is 0 on a term-fix, and else
    `gamma_after_premiums`."""
    gamma_timing: Literal["yearly", "with_annuity", "with_premium"] = "yearly"
    """`with_annuity` values γ by the annuity's ä⁽ᵐ⁾. `with_premium` values it by the premiums' ä⁽ᵐ⁾
    and takes it on their dates, which needs `instalment_reserve = "fractional"`."""
    gamma_paid_up: Share | None = None
    """γ in all years of a policy with the status `paid_up`. By default it is `gamma`."""
    gamma_bonus: Share = 0.0
    """γ on the bonus sum."""
    gamma_interest: Interest | None = None
    """A second interest rate, at which γ is valued (§8.2)."""
    phi: Factor = 0.0
    """φ: the death benefit is charged for as (1 + φ)·S (§9.1)."""
    policy_cost: Amount = 0.0
    """An amount for each year of the term, valued and charged like γ."""
    policy_cost_first_year: Amount | None = None
    """The first year's amount. Its excess over `policy_cost` is a cost at issue."""

    # Topic: Premiums and the bill
    eta: dict[Frequency, Share] = Field(default_factory=dict)
    """η: the surcharge for paying by instalments, by frequency, as `{ 12 = 0.04 }` (§8.3)."""
    instalment_pricing: Literal["surcharge", "two_term", "monthly"] = "surcharge"
    """`surcharge` prices instalments by `eta`. Under the `two_term` rule or `monthly` commutation
    numbers, each policy gets the implied η = ä/ä⁽ᵐ⁾ − 1 (§13.5.1)."""
    instalment_mortality: Mortality = "udd"
    """The model of mortality within the year, for `instalment_pricing = "monthly"`."""
    instalment_reserve: Literal["yearly", "fractional"] = "yearly"
    """With `fractional`, the reserve itself values premiums by ä⁽ᵐ⁾, and no η is implied."""
    policy_fee: Amount = 0.0
    """A yearly amount that is billed with the premium. It is no part of the reserve (§10)."""
    waiver: Share = 0.0
    """The price of a waiver of premiums, as a share of the premium. It is no part of the
    reserve."""
    premium_divisor: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    """The payment-type divisor, by which B is divided on the bill (§9.2). A single premium has
    none."""
    premium_tax: Share = 0.0
    """The tax on the bill, as a share. It is no part of the reserve."""
    reserve_premium: Literal["billed", "tariff"] = "billed"
    """With `billed`, B follows from the extract's premium. With `tariff`, B is the tariff's,
    unrounded, and the account books the gap as `rounding` and `premium_margin`."""
    zillmer: Zillmer | None = None
    """Acquisition costs that are deducted from the value."""

    # Topic: Benefits
    timing: Literal["discrete", "continuous"] = "discrete"
    """`continuous` takes M̄ for deaths, and N̄ for annuities, γ and premiums, but not for a single
    premium (§5.3)."""
    continuous_rule: Literal["euler", "neill"] = "euler"
    """`euler` takes N̄ = N − D·[½ + (δ + μ)/12], and `neill` takes N̄ = N − D/2."""
    death_payment: Literal["year_end", "mid_year", "immediate"] = "year_end"
    """When a death is paid. `mid_year` multiplies its value by √(1 + i), and `immediate` by i/δ."""
    death_benefit: Literal["level", "increasing"] = "level"
    """With `increasing`, a death pays S and the balance."""
    sum_pattern: Literal["level", "linear"] = "level"
    """With `linear`, the sum of year t is S·(n − t)/n (§11.4)."""
    sum_schedule: list[Factor] | None = None
    """The share of S in years 0, 1, …; the last one holds from then on."""
    sum_growth: Growth = 0.0
    """A rate g: the sum of year t is S·(1 + g)^t, and the last year's matures. γ, bonuses and
    a surrender's deduction stay on S."""
    premium_growth: Growth = 0.0
    """A rate g: the premium of year t is B·(1 + g)^t, and β follows it. The extract and events give
    the first year's premium, as they give the first year's sum. Such a tariff can have no refund or
    floor of the premiums paid."""
    maturity_factor: Factor = 1.0
    """Maturity pays this multiple of S, whatever the pattern of the sum. The extract's
    `maturity_sum` wins."""
    premium_refund: Factor = 0.0
    """A death in year t also pays this share of B·min(t + 1, k). An annuity refunds only while it
    is deferred."""
    annuity_frequency: Literal[1, 2, 3, 4, 6, 12] = 1
    """An annuity's payments a year, valued by the two-term rule (§13.4)."""
    annuity_timing: Literal["advance", "arrears"] = "advance"
    """In `arrears`, each payment comes a period later. V(t) then holds the one that is due on
    anniversary t, and the last one is booked as the maturity."""
    annuity_growth: Growth = 0.0
    """A rate g: the annuity of year t is S·(1 + g)^(t − deferral). γ stays on S. An annuity in
    arrears may grow or be guaranteed, but not both."""
    guarantee_years: Years = 0
    """An annuity's first so many years are certain, once its payment has begun."""
    sickness: Sickness | None = None
    """The claims of a sickness cover."""

    # Topic: Further payments, bonuses and loans
    payments: list[DeclaredPayment] = Field(default_factory=list)
    """Further benefits."""
    bonuses: str | None = None
    """The name of its bonus plan."""
    loans: str | None = None
    """The name of its loan terms."""

    # Topic: Increases
    increases: Literal["none", "exact", "approximate"] = "none"
    """Whether a policy's later covers are [increases](methods.md#increases), and how their α₁ is
    compensated (§11.5)."""
    increase_priced: Literal["in_policy", "as_new"] = "in_policy"
    """With `as_new`, an [`increase`](events.md#increases) on an anniversary is priced like a new
    policy for the years left."""
    indexation: Indexation | None = None
    """The [rule of past increases](history.md#the-rule-of-indexation)."""
    increase_years: list[Years] = Field(default=[19, 31, 38, 47])
    """For `increases = "approximate"`: α₁ is given back for one year, and for one more past each of
    these terms."""

    # Topic: Other values
    between_anniversaries: Literal["linear", "plain", "last_anniversary"] = "linear"
    """The old system's [rule for the reserve between
    anniversaries](formulas.md#the-conventional-policy)."""
    legacy: LegacyFigure | None = None
    """What the old system reports, where that is not the tariff's reserve."""
    surrender: Surrender | None = None
    """The rules for surrender and paid-up values."""
    options: Options | None = None
    """The [options and riders](options.md) that its policies carry."""
    pricing: Pricing | None = None
    """Further assumptions for [quotes](quotes.md)."""

    @property
    def needs_term(self) -> bool:
        return self.product in (*PAYS_SUM_AT_MATURITY, "term") or self.sum_pattern == "linear"

    @property
    def has_shaped_sum(self) -> bool:
        return self.sum_pattern != "level" or self.sum_schedule is not None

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
