"""The words and number formats that the report and an explanation share."""

import re
from decimal import Decimal
from typing import Any

from ...inputs.configuration.bonuses import ALWAYS
from ...inputs.configuration.tariff import Tariff
from ...inputs.tables import MortalityTable
from ...reconciliation.target.delivery import TERMS
from ...text import money

Amount = float | Decimal

OPTION_NAMES = {
    "renewal": "Renewal option",
    "increase": "Increase option",
    "switch": "Death-benefit switch",
    "riders": "Riders",
}
CAUSES = {
    "age": "wrong age",
    "sex": "wrong sex",
    "tariff": "another tariff",
    "status": "wrong status",
    "frequency": "another frequency of payment",
    "zillmer": "zillmer treated otherwise",
    "date": "the value of another date",
    "scale": "a wrong scale or sign",
    "premium": "another premium",
    "figure": "the legacy figure is another quantity",
    "basis": "the valuation table lacks the sex or age",
    "history": "the history leaves something open",
    "several": "several faults would fit",
    "unexplained": "no usual fault reproduces the legacy value",
    "changed": "terms changed with no event",
    "new": "in the extract, but not among the accounts",
    "missing": "in force, but not in the extract",
    "conversion": "the account leaves its reserve",
    "surrender": "surrender values differ",
    "paid_up_sum": "paid-up sums differ",
    "bonus": "bonuses differ",
    "loan": "loans differ",
}
_LAWS = {
    "makeham": "μ(x) = a + b·c^x",
    "finnish": "μ(x) = 1.15 · (0.00048 + 10^(0.055·(x − 94.5) − 0.02·max(x − 72, 0)))",
}
DISPOSITIONS = {
    "matured": "its term has ended",
    "not_started": "its cover has not begun",
    "other_currency": "it is in another currency than this store",
    "no_policies": "its count is 0",
    "past_table_end": "the insured is past the last age of the table",
    "new": "it is in the extract, but not among the accounts",
    "ended": "an event has ended it",
}


def amount(value: Amount | None) -> str:
    """To the cent, with a true minus sign; blank where there is none."""
    return "" if value is None else money(value).replace("-", "−")


def change(value: Amount | None) -> str:
    text = amount(value)
    return f"+{text}" if text[:1] not in ("", "−") and text != "0.00" else text


def percent(part: Amount, whole: Amount) -> str:
    """Signed. One that is too small to show does not read as none."""
    if not round(whole, 2) or not round(part, 2):
        return ""
    share = 100 * float(part) / abs(float(whole))
    text = f"{share:+,.2f} %" if abs(share) >= 0.005 else "under 0.01 %"
    return text.replace("-", "−").replace(" %", "\N{NO-BREAK SPACE}%")


def whole(count: Amount | None) -> str:
    return "" if count is None else f"{count:,.0f}"


def exact(value: float) -> str:
    """With enough digits to redo a calculation to the cent."""
    return f"{Decimal(f'{value:z.12g}'):f}".replace("-", "−")


def plain(name: str | None) -> str:
    return (name or "").replace("_", " ")


def setting(value: Any) -> str:
    """As a configuration would state it."""
    if isinstance(value, dict):
        if [*value] == [ALWAYS]:
            return setting(value[ALWAYS])
        return "{ " + ", ".join(f"{key} = {setting(x)}" for key, x in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(setting, value)) + "]"
    if isinstance(value, float):
        return exact(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def table_source(table: MortalityTable) -> str:
    """Its law and the law's parameters, or its files, and whatever adjusts them."""
    laws = [formula for name, formula in _LAWS.items() if name in table.stated]
    return "; ".join([*laws, *(f"{key} = {setting(x)}" for key, x in table.stated.items())])


def method_of(tariff: Tariff) -> str:
    """Why a tariff's accounts may differ from their reserves, if they may."""
    if tariff.month_end == "calendar":
        return "Whole months booked at calendar month ends"
    if tariff.month_end == "hold":
        return "Values held from one insurance month to the next"
    if tariff.natural:
        return "Charges at plain monthly rates"
    if tariff.between_anniversaries != "linear":
        return "The old system's simpler rule between anniversaries"
    if not tariff.linear_within_year:
        return "Timing of mortality and charges within the year"
    if tariff.increases == "approximate":
        return "Approximate model of increases"
    if tariff.bonuses and tariff.crediting == "monthly":
        return "Excess interest credited month by month"
    return ""


def reason(cause: str | None, explanation: str | None, policies: int = 1) -> str:
    """Why policies differ. An explanation is worded for a group, so one policy needs its verb."""
    if explanation is None:
        return CAUSES.get(cause or "", plain(cause))
    if policies == 1 and explanation.startswith("reconcile "):
        singular = explanation.replace("reconcile", "reconciles", 1)
        return singular.replace("as do their premiums", "as does its premium")
    return explanation


def target_reason(cause: str | None, explanation: str | None, policies: int = 1) -> str:
    if explanation:
        return reason(None, explanation, policies)
    if cause in ("changed", *TERMS):
        return "its terms are not ours"
    return "no known fault gives its figure" if cause == "unexplained" else plain(cause)


def as_a_clause(why: str) -> str:
    """One policy's `reason`, to stand after a colon."""
    return re.sub("^reconciles", "it would reconcile", why)


def to_within(gap: float) -> str:
    """Follows "agrees", where that takes more than a cent of tolerance."""
    return f", to within {amount(gap)}, which is tolerated" * (gap > 0.01 + 1e-9)


def within_a_sentence(title: str) -> str:
    return title[:1].lower() + title[1:]


def cut_note(shown: int, listed: int, table: str, which: str = "first") -> str:
    """Where a list is cut, and where the rest is."""
    note = f"The {which} {shown:,} of {listed:,} are shown; the table `{table}` holds them all."
    return note if listed > shown else ""
