"""`[tariffs.NAME.options]` and `[tariffs.NAME.pricing]`.

S is the sum insured. docs/options.md and docs/quotes.md are the reference. For example:

    [tariffs.TERM.options]                 # a term or endowment tariff
    renewal = { take_up = 0.5, last_age = 70 }
    increase = { every = 5, rate = 0.3, take_up = 0.1 }

    [tariffs.UL.options.switch]            # whole_life or term, death_benefit = "increasing"
    rates = [{ from_year = 5, to_year = 15, rate = 0.1 }]

    [tariffs.END.options.riders]           # any tariff with a level sum, but annuity and sickness
    ALI = { weibull = { a = 0.008, b = 5.0 }, benefit = 0.25, accelerated = true }
    ADB = { weibull = { a = 0.006, b = 5.0 }, benefit = 1.0, ends_cover = true }
    AI = { makeham = { a = 0.0004, b = 3e-6, c = 1.1 }, annuity = 0.1, waives_premium = true }
    ADI = { makeham = { a = 0.0003 }, benefit = 2.0, ends_cover = true }
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import suggestion
from .section import Amount, Interest, Section, Share, Years

HEALTHY = "healthy"
"""The state of a cover none of whose riders has been triggered."""

Probability = Annotated[float, Field(ge=0, le=1)]
Multiple = Annotated[float, Field(ge=0, le=100)]
Year = Annotated[int, Field(ge=1, le=150)]
_OneOrList = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


def _refuse(*conflicts: tuple[Any, str]) -> None:
    for refused, reason in conflicts:
        if refused:
            raise ValueError(reason)


class Health(Section):
    """Standard, substandard and refused risks. The defaults are Fialka's (§2, §3)."""

    shares: list[Probability] = Field(default=[0.9, 0.065, 0.035])
    """The three groups' shares of the population; they add up to 1."""
    mortality: list[Multiple] = Field(default=[0.7, 2.0])
    """The first two groups' multiples of the table's q. The third makes the average 1."""
    worsening: Multiple = 2.0
    """After the select years, this multiple of q moves from substandard to refused each year."""
    select_years: Years = 5
    select_moves: list[Probability] = Field(default=[0.0189, 0.0021, 0.16])
    """Yearly moves in the select years: groups 1 → 2, 1 → 3 and 2 → 3."""

    @model_validator(mode="after")
    def _refuse_impossible_groups(self) -> Self:
        _refuse(
            (len(self.shares) != 3, "shares needs three numbers: standard, substandard, refused"),
            (len(self.mortality) != 2, "mortality needs two numbers; the third group's follows"),
            (len(self.select_moves) != 3, "select_moves needs three numbers: 1→2, 1→3 and 2→3"),
        )
        (p1, p2, p3), (g1, g2) = self.shares, self.mortality
        total, most = p1 + p2 + p3, (1 - p1 * g1 - p2 * g2 - p3) / (p2 or 1)
        _refuse(
            (abs(total - 1) > 1e-9, f"shares add up to {total:.10g}; make them add up to 1"),
            (0 in self.shares, "shares holds a 0; give each group a share above 0"),
            (g1 > g2, "mortality must not fall from the standard group to the substandard one"),
            (
                1 - p1 * g1 - p2 * g2 < p3 * g2 - 1e-9,
                "mortality leaves the refused group healthier than the substandard one; lower it",
            ),
            (
                g2 + self.worsening < 1,
                "the transition probability from standard to substandard is below 0; "
                "raise worsening or the second mortality",
            ),
            (
                self.worsening > most + 1e-9,
                "the transition probability from standard to refused is below 0; "
                f"lower worsening to {max(0, round(most, 9)):.6g} or less",
            ),
            (
                sum(self.select_moves[:2]) > 1,
                "select_moves takes more than everybody out of the standard group; lower them",
            ),
        )
        return self


class Renewal(Section):
    """At its end the cover may be renewed once, without underwriting, at the new-business rate."""

    take_up: Probability
    """The share of standard risks who renew. All others do."""
    term_years: Year | None = None
    """The renewed cover's term; by default that of the first."""
    last_age: Years | None = None
    """The renewed cover ends at this age at the latest."""
    renewed_after: Year | None = None
    """This tariff's covers are themselves renewals, of covers that ran for so many years."""

    @model_validator(mode="after")
    def _renewed_once(self) -> Self:
        _refuse(
            (
                self.renewed_after and (self.term_years or self.last_age is not None),
                "a cover with renewed_after is not renewed again; remove term_years and last_age",
            )
        )
        return self


class Increase(Section):
    """The sum may be raised on set anniversaries while premiums are due, without underwriting."""

    years: list[Year] | None = None
    """The anniversaries, as [5, 10, 15]."""
    every: Year | None = None
    """Or else: every so many years."""
    rate: Annotated[list[Annotated[float, Field(ge=0, le=5)]], _OneOrList]
    """The increase as a share of the sum: one number, or one for each in turn (the last holds)."""
    take_up: Annotated[list[Probability], _OneOrList]
    """The share of standard risks who accept, given like `rate`. All others do."""
    compound: bool = True
    """`rate` applies to the sum reached; if false, to the first sum."""
    last_age: Years | None = None
    """No increase is offered above this age."""

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        years = self.years or []
        _refuse(
            (bool(years) == bool(self.every), "give either years = [5, 10, 15] or every = 5"),
            (years != sorted(set(years)), "years must rise, as [5, 10, 15]"),
            (not self.rate or not self.take_up, "rate and take_up each need a number"),
            (
                years and max(len(self.rate), len(self.take_up)) > len(years),
                "rate or take_up lists more increases than years does; shorten it",
            ),
        )
        return self


class SwitchRate(Section):
    """The probability of switching on each anniversary of a period, for those who have not yet."""

    rate: Probability
    from_year: Year = 1
    to_year: Year | None = None
    """The period's last anniversary; by default it has no end."""
    rate_at_end: Probability | None = None
    """The rate moves linearly to this on `to_year`."""
    health: Literal["all", "healthy", "impaired"] = "all"
    """impaired: lives with a frailty of 1 or more."""

    @model_validator(mode="after")
    def _period_in_order(self) -> Self:
        _refuse(
            ((self.to_year or 150) < self.from_year, "to_year is before from_year; swap them"),
            (
                self.rate_at_end is not None and (self.to_year or 0) <= self.from_year,
                "rate_at_end needs a to_year after from_year; add one",
            ),
        )
        return self


class Frailty(Section):
    """A life's multiple of the table's q is shift + Gamma(shape, scale)."""

    shape: Annotated[float, Field(ge=0.1, le=1e4)] = 2.0
    scale: Annotated[float, Field(ge=1e-6, le=10)] = 0.25
    shift: Annotated[float, Field(ge=0, le=10)] = 0.5


class Vasicek(Section):
    """The short rate follows dr = speed · (mean − r) dt + volatility dW."""

    speed: Annotated[float, Field(ge=0.001, le=10)]
    mean: Interest
    volatility: Annotated[float, Field(ge=0, le=0.25)]
    short_rate: Interest
    """r on the day of the valuation."""

    @model_validator(mode="after")
    def _long_rate_in_bounds(self) -> Self:
        long_rate = self.mean - self.volatility**2 / (2 * self.speed**2)
        _refuse(
            (
                long_rate < -0.1,
                f"the long-term yield would be {long_rate:.1%}; lower volatility or raise speed",
            )
        )
        return self


class Switch(Section):
    """An increasing death benefit may be fixed on an anniversary at S plus the balance."""

    rates: list[SwitchRate]
    premiums: Literal["level", "risk", "lapse"] = "level"
    """After the switch: the equivalence premium; the least that keeps the cover; or that, until
    it passes `lapse_above` and the policy lapses."""
    lapse_above: Probability = 0.1
    """A share of the fixed benefit."""
    frailty: Frailty = Field(default_factory=Frailty)
    vasicek: Vasicek | None = None
    """Without it, the option is discounted at the tariff's interest."""

    @model_validator(mode="after")
    def _one_rate_for_each_year(self) -> Self:
        _refuse(
            (not self.rates, "rates is empty; give one, as [{ rate = 0.05 }]"),
            (
                "lapse_above" in self.model_fields_set and self.premiums != "lapse",
                'lapse_above needs premiums = "lapse"; add that, or remove it',
            ),
        )
        for health in ("healthy", "impaired"):
            last = 0
            for period in sorted(self.rates, key=lambda period: period.from_year):
                if period.health in ("all", health):
                    overlap = f"rates gives year {period.from_year} twice; keep the periods apart"
                    _refuse((period.from_year <= last, overlap))
                    last = period.to_year or 150
        return self


class MakehamHazard(Section):
    """a + b·c^age a year."""

    a: Multiple = 0.0
    b: Multiple = 0.0
    c: Annotated[float, Field(ge=0.5, le=2)] = 1.0


class WeibullHazard(Section):
    """b·a^b·age^(b − 1) a year: a is the inverse of the scale, b the shape."""

    a: Annotated[float, Field(gt=0, le=10)]
    b: Annotated[float, Field(ge=1, le=30)]


class Hazard(Section):
    makeham: MakehamHazard | None = None
    weibull: WeibullHazard | None = None

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        _refuse((self.makeham and self.weibull, "makeham and weibull are both given; keep one"))
        return self

    @property
    def has_law(self) -> bool:
        return bool(self.makeham or self.weibull)


class Rider(Hazard):
    """A state, named as in the extract's `rider_state`. Its law leads to it from `healthy`."""

    benefit: Multiple = 0.0
    """The share of S that is paid on entering the state."""
    accelerated: bool = False
    """`benefit` is an advance, taken off the death and maturity benefits."""
    ends_cover: bool = False
    annuity: Multiple = 0.0
    """The share of S that is paid each year in the state, continuously, until the term ends."""
    waives_premium: bool = False
    mortality: Multiple = 1.0
    """The multiple of the table's force of mortality in the state."""
    moves: dict[str, Hazard] = Field(default_factory=dict)
    """Laws that lead on to other states, or back to `healthy`."""

    @model_validator(mode="after")
    def _refuse_what_cannot_happen(self) -> Self:
        goes_on = self.annuity or self.waives_premium or self.moves or self.mortality != 1
        _refuse(
            (
                self.ends_cover and goes_on,
                "nothing follows ends_cover; remove annuity, waives_premium, mortality and moves",
            ),
            (
                self.accelerated and self.benefit > 1,
                "an accelerated benefit is a part of the sum; lower benefit to 1 or less",
            ),
            *(
                (not hazard.has_law, f"moves.{name} has no law; give makeham or weibull")
                for name, hazard in self.moves.items()
            ),
        )
        return self


class Options(Section):
    renewal: Renewal | None = None
    increase: Increase | None = None
    health: Health = Field(default_factory=Health)
    """The model behind `renewal` and `increase`."""
    switch: Switch | None = None
    riders: dict[str, Rider] = Field(default_factory=dict)
    charged: bool = True
    """Renewal, increase and riders have a premium of their own, billed beside the extract's.
    If false they are free, and their whole cost is reserved."""
    conventions: Literal["consistent", "paper"] = "consistent"
    """paper: the departures from their own methods that reproduce the papers' tables."""

    @model_validator(mode="after")
    def _states_connect(self) -> Self:
        reached = {target for rider in self.riders.values() for target in rider.moves}
        names = [HEALTHY, *self.riders]
        folded = [name.strip().casefold() for name in names]
        _refuse(
            (
                len(set(folded)) < len(names) or "" in folded,
                f'riders need names that differ from each other and from "{HEALTHY}"; rename one',
            )
        )
        for name, rider in self.riders.items():
            unreached = not rider.has_law and name not in reached
            _refuse((unreached, f"nothing leads to riders.{name}; give it makeham or weibull"))
            for target in rider.moves:
                self._check_move(name, target, names)
        return self

    def _check_move(self, source: str, target: str, names: list[str]) -> None:
        place = f"riders.{source}.moves.{target}"
        _refuse(
            (target not in names, f"{place} is not a state; {suggestion(target, names)}"),
            (target == source, f"{place} leads nowhere; remove it"),
        )
        before, after = self.riders[source], self.riders.get(target, Rider())
        keeps_advance = after.accelerated and after.benefit >= before.benefit
        _refuse(
            (
                before.accelerated and not keeps_advance and not after.ends_cover,
                f"{place} would give back the accelerated benefit; lead to a state that ends the "
                "cover or accelerates at least as much",
            )
        )

    @property
    def offered(self) -> list[str]:
        """The options that are set, by their names in `option_reserves`."""
        return [name for name in ("renewal", "increase", "switch", "riders") if getattr(self, name)]


class Pricing(Section):
    """What `quote` assumes on top of the tariff's own loadings. No reserve reads it."""

    initial_expense: Amount = 0.0
    first_instalment_expense: Annotated[float, Field(ge=0, le=5)] = 0.0
    """A share of the first instalment, on top of β."""
    renewal_expense: Amount = 0.0
    """An amount with each instalment, the first included, and with each annuity payment."""
    claim_expense: Amount = 0.0
    """An amount with each death or maturity benefit."""
    inflation: Interest = 0.0
    """Renewal and claim expenses grow by this on each anniversary."""
    bonus: Share = 0.0
    """A compound bonus, added to the death and maturity benefits on each anniversary."""
    within_year: Literal["tariff", "exact", "udd"] = "tariff"
    """tariff: yearly values, as in the conversion. Otherwise each instalment and death is valued
    when it falls, by the table's law or by uniform deaths."""
    death_payment: Literal["year_end", "month_end", "immediate"] | None = None
    """With `exact` or `udd`, in place of the tariff's."""

    @model_validator(mode="after")
    def _timing_needs_a_rule(self) -> Self:
        _refuse(
            (
                self.death_payment and self.within_year == "tariff",
                'death_payment needs within_year = "exact" or "udd"; add one',
            )
        )
        return self
