"""`[bonuses.NAME]` and `[loans.NAME]`, whose rates are declared by calendar year."""

import re
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ....formulas.calendar import EARLIEST_YEAR, LATEST_YEAR
from ....formulas.declarations import Declared
from .section import ALWAYS, Amount, Factor, Interest, Probability, Section, Years, refuse


def by_year(rates: Any) -> dict[int, Any]:
    if not isinstance(rates, dict):
        return {ALWAYS: rates}
    for year in rates.keys() - {ALWAYS}:
        if not (re.fullmatch("[0-9]{4}", str(year)) and EARLIEST_YEAR <= int(year) <= LATEST_YEAR):
            raise ValueError(f'"{year}" is no calendar year; write {{ 2025 = 0.03, 2027 = 0.025 }}')
    return {int(year): rates[year] for year in sorted(rates, key=int)}


Rate = TypeVar("Rate")
ByYear = Annotated[dict[int, Rate], BeforeValidator(by_year)]
_Yearly = Annotated[float, Field(ge=0, le=0.25)]
_Unit = Annotated[float, Field(gt=0, le=100)]
_NONE: Any = Field(default_factory=dict)


class Terminal(Section):
    """A bonus that an exit pays, after t whole years of n. All of it has vested at the term."""

    rate: ByYear[Any]
    """By the calendar year of the exit. A number is a share for each whole year. A list is a scale:
    the whole share after 0, 1, … years, of which the last holds on."""
    of: Literal["sum", "bonus_sum", "sum_and_bonus", "deposit"] = "sum"
    """What the rate is a share of."""
    from_year: Years = 0
    """Nothing vests before t reaches this."""
    last_years: Years | None = None
    """Nothing vests before the last so many years."""
    pro_rata: bool = False
    """Only t/n of it has vested."""
    discount: _Yearly = 0.0
    """It is discounted at this rate for n − t years."""

    @field_validator("rate")
    @classmethod
    def _are_shares(cls, rates: dict[int, Any]) -> dict[int, Any]:
        for scale in rates.values():
            shares, most = (scale, 5) if isinstance(scale, list) else ([scale], 0.25)
            if not shares or not all(type(x) in (int, float) and 0 <= x <= most for x in shares):
                raise ValueError(
                    f"{scale!r} is neither a share of up to 0.25 for each year, nor a list of "
                    "shares of up to 5 by completed years; write 3.5 % as 0.035"
                )
        return rates


class Exit(Section):
    """How much of each an exit pays."""

    deposit: Factor = 1.0
    """The factor on the deposit, such as 1.02 for a year's interest. What it adds or keeps is the
    entry `deposit_adjustment`."""
    terminal: Probability = 1.0
    """The share of the vested terminal bonus that is paid."""


class Surrender(Exit):
    bonus_sum: Probability = 1.0
    """The share of the bonus sum's value that is paid. A death and a maturity pay it whole."""


class BonusPlan(Section):
    """Each rate is a number, or a table by calendar year. [Bonuses](bonuses.md) has the
    formulas."""

    credited_rate: ByYear[Interest] = _NONE
    """The total interest rate. Its excess over the tariff's gives the interest bonus."""
    interest_on: Literal["opening", "mean", "opening_with_premium"] = "opening"
    """The reserve that earns it: the year's opening one, the mean of opening and closing, or the
    opening one with the net premium."""
    risk_rate: ByYear[Probability] = _NONE
    """The share of the year's risk premium that is given back."""
    risk_on: Literal["risk_premium", "expected_claims"] = "risk_premium"
    """With `expected_claims`, that risk premium is not discounted."""
    expense_rate: ByYear[Interest] = _NONE
    """An expense bonus, as a share of the sum. It may be negative."""
    expense_amount: ByYear[Annotated[float, Field(ge=-1e9, le=1e9)]] = _NONE
    """An expense bonus, as an amount. It may be negative."""
    sum_rate: ByYear[_Yearly] = _NONE
    """A bonus, as a share of the sum."""
    premium_rate: ByYear[Probability] = _NONE
    """A bonus, as a share of B while premiums are due."""
    reversionary_rate: ByYear[_Yearly] = _NONE
    """The share of the sum that is added to the bonus sum."""
    compound: bool = False
    """`reversionary_rate` applies to the bonus sum too."""
    waiting_years: Years = 0
    """The first so many years get no bonus, and it is never made up."""
    least_bonus: Amount = 0.0
    """The floor of a year's bonus, the reversionary one apart. What it adds is the entry
    `bonus_floor`."""
    round_to: _Unit | None = None
    """`0.01` rounds each source, the deposit's interest and each addition to cents. What that moves
    is the entry `bonus_rounding`."""

    use: Literal["deposit", "additions", "cash"] = "deposit"
    """A `deposit` earns interest, without mortality. `additions` buys a bonus sum at its value in
    the reserve, with `gamma_bonus`, and is the default of a plan with a `reversionary_rate`. `cash`
    is paid out, as `cash_bonus`."""
    deposit_rate: ByYear[Interest] = _NONE
    """What the deposit earns, as `deposit_interest`, even where that is below i. By default it is
    `credited_rate`."""
    additions_share: bool = True
    """With `false`, the reserve and the death benefit that earn bonuses leave the bonus sum out."""
    additions_at_risk: Literal["closing", "opening"] = "closing"
    """With `opening`, the bonus sum at risk is that sum less its value at the year's start."""

    terminal: Terminal | None = None
    """A bonus that is paid on exit."""
    on_death: Exit = Exit()
    """How much of the deposit and the terminal bonus a death pays."""
    on_surrender: Surrender = Surrender()
    """How much a surrender pays."""
    on_maturity: Exit = Exit()
    """How much a maturity pays."""

    @model_validator(mode="before")
    @classmethod
    def _reversionary_plans_buy_additions(cls, keys: Any) -> Any:
        reversionary = isinstance(keys, dict) and "reversionary_rate" in keys
        return {"use": "additions"} | keys if reversionary else keys

    @model_validator(mode="after")
    def _refuse_what_has_no_effect(self) -> Self:
        needs = {
            "interest_on": "credited_rate",
            "risk_on": "risk_rate",
            "additions_at_risk": "risk_rate",
            "compound": "reversionary_rate",
        }
        exits = ("on_death", "on_surrender", "on_maturity")
        refuse(
            *(
                (
                    key in self.model_fields_set and not getattr(self, rate),
                    f"{key} needs {rate}; add that, or remove it",
                )
                for key, rate in needs.items()
            ),
            *(
                (
                    "terminal" in getattr(self, key).model_fields_set and not self.terminal,
                    f"{key}.terminal is a share of a terminal bonus; declare one under terminal",
                )
                for key in exits
            ),
            (
                self.deposit_rate
                and self.credited_rate
                and min(self.deposit_rate) > min(self.credited_rate),
                "deposit_rate begins later than credited_rate, and the deposit would earn nothing "
                "until then; declare it from the same year",
            ),
        )
        return self

    @property
    def deposit_earns(self) -> Declared:
        return self.deposit_rate or self.credited_rate


class LoanTerms(Section):
    rate: ByYear[_Yearly]
    """The loan's interest: a number, or a table by the calendar year in which a policy year
    begins."""
    interest: Literal["capitalised", "paid"] = "capitalised"
    """At each year's close, `capitalised` interest joins the loan. With `paid` the customer pays
    it, as `loan_interest_paid`."""
    round_to: _Unit | None = None
    """`0.01` rounds each year's interest to cents."""


def declarations(terms: Section | None) -> dict[str, Declared]:
    """The keys that hold rates by year. `terminal.rate` is one."""
    found = {key: x for key, x in terms or () if isinstance(x, dict)}
    if terminal := getattr(terms, "terminal", None):
        found["terminal.rate"] = terminal.rate
    return found


def stated(terms: Section, defaults: bool = True) -> dict[str, Any]:
    """The keys as a user writes them: a rate for all years is a plain number."""

    def plain(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if value.keys() == {ALWAYS}:
            return value[ALWAYS]
        return {"before" if key == ALWAYS else key: plain(x) for key, x in value.items() if x != {}}

    return plain(terms.model_dump(exclude_none=True, exclude_defaults=not defaults))
