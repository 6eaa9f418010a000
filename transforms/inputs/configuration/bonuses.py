"""`[bonuses.NAME]` and `[loans.NAME]`, whose rates are declared by calendar year.

docs/bonuses.md is the reference.
"""

import re
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ....formulas.calendar import EARLIEST_YEAR, FIRST_YEAR, LATEST_YEAR
from ....formulas.declarations import Declared
from .section import Amount, Interest, Probability, Section, Years, refuse

ALWAYS = FIRST_YEAR
"""The year under which a plain number is kept."""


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
_Factor = Annotated[float, Field(ge=0, le=5)]
_Unit = Annotated[float, Field(gt=0, le=100)]
_NONE: Any = Field(default_factory=dict)


class Terminal(Section):
    rate: ByYear[Any]
    """A share for each completed year; or a list of the whole share after 0, 1, … years."""
    of: Literal["sum", "bonus_sum", "sum_and_bonus", "deposit"] = "sum"
    from_year: Years = 0
    last_years: Years | None = None
    pro_rata: bool = False
    discount: _Yearly = 0.0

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

    deposit: _Factor = 1.0
    terminal: Probability = 1.0


class Surrender(Exit):
    bonus_sum: Probability = 1.0
    """Of its value. A death and a maturity pay the bonus sum whole, as the reserve assumes."""


class BonusPlan(Section):
    credited_rate: ByYear[Interest] = _NONE
    interest_on: Literal["opening", "mean", "opening_with_premium"] = "opening"
    risk_rate: ByYear[Probability] = _NONE
    risk_on: Literal["risk_premium", "expected_claims"] = "risk_premium"
    expense_rate: ByYear[Interest] = _NONE
    expense_amount: ByYear[Annotated[float, Field(ge=-1e9, le=1e9)]] = _NONE
    sum_rate: ByYear[_Yearly] = _NONE
    premium_rate: ByYear[Probability] = _NONE
    reversionary_rate: ByYear[_Yearly] = _NONE
    compound: bool = False
    waiting_years: Years = 0
    least_bonus: Amount = 0.0
    round_to: _Unit | None = None

    use: Literal["deposit", "additions", "cash"] = "deposit"
    deposit_rate: ByYear[Interest] = _NONE
    additions_share: bool = True
    additions_at_risk: Literal["closing", "opening"] = "closing"

    terminal: Terminal | None = None
    on_death: Exit = Exit()
    on_surrender: Surrender = Surrender()
    on_maturity: Exit = Exit()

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
    interest: Literal["capitalised", "paid"] = "capitalised"
    round_to: _Unit | None = None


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
