"""A customer's statement of the conversion and of a policy year, from a template."""

from collections.abc import Iterator, Mapping
from datetime import date
from importlib.resources import files
from typing import Any

from jinja2 import StrictUndefined, Template, TemplateError
from jinja2.sandbox import SandboxedEnvironment

from ...entries import entries_among
from ...errors import LifeconvError
from ...inputs.portfolio import Portfolio
from ...reconciliation.database import Connection, quoted
from ..entry_groups import GROUPS, groups_of_entries
from ..report.words import amount, plain

_FOLDER = files(__name__.rpartition(".")[0])
TEMPLATE = _FOLDER / "statement.html"
_AT_ONCE = 10_000
_LINES = GROUPS | {"set_aside": "Bonuses set aside for you"}
_BONUSES_LEAVING = {
    "deposit_transfer": "set_aside",
    "surplus_transfer": "set_aside",
    "cash_bonus": "benefits",
}
"""In one line with the bonuses that they take out of the account, they would hide them."""


def template_of(text: str, name: str) -> Template:
    environment = SandboxedEnvironment(autoescape=True, undefined=StrictUndefined)
    environment.filters["money"] = amount
    try:
        template = environment.from_string(text)
    except TemplateError as error:
        line = getattr(error, "lineno", 1)
        raise LifeconvError(f"{name}, line {line}: {error.message}; mend the template") from None
    template.name = name
    return template


def statements(
    database: Connection,
    portfolio: Portfolio,
    template: Template,
    dates: tuple[list[date], date],
    policy: str | None,
) -> Iterator[tuple[str, str]]:
    """The id and the page of one policy in force, or of all. `database` has the whole store.

    `dates` are those of its conversions, and its latest.
    """
    booked = entries_among(database.sql("FROM ledger").columns)
    groups = groups_of_entries(portfolio) | _BONUSES_LEAVING
    members = {line: [quoted(n) for n in booked if groups[n] == line] for line in _LINES}
    sums = ", ".join(f"sum({' + '.join(x) or 0}) AS {line}" for line, x in members.items())
    query = (_FOLDER / "statement.sql").read_text(encoding="utf-8")
    converted_on, as_of = dates
    values = {"converted_on": converted_on, "as_of": as_of, "policy": policy}
    cursor = database.execute(query.replace("{groups}", sums), values)
    names = [column[0] for column in cursor.description]
    while rows := cursor.fetchmany(_AT_ONCE):
        for row in (dict(zip(names, row, strict=True)) for row in rows):
            given = _given(row, portfolio) | {"as_of": as_of}
            try:
                yield row["policy_id"], template.render(given)
            except Exception as error:  # The template is the user's, and may do any arithmetic.
                known = ", ".join(given)
                raise LifeconvError(
                    f"{template.name}, for policy {row['policy_id']}: {error}; it may use {known}"
                ) from None


def _given(row: Mapping[str, Any], portfolio: Portfolio) -> dict[str, Any]:
    """What a template may use. The lines are in cents, and add up."""
    lines = {title: round(row[group], 2) for group, title in _LINES.items()}
    lost = round(round(row["closing"], 2) - round(row["opening"], 2) - sum(lines.values()), 2)
    shown = {name: x for name, x in row.items() if name not in _LINES}
    return shown | {
        "book": portfolio.name or "",
        "currency": portfolio.currency or "",
        "product": plain(portfolio.tariffs[row["tariff"]].product),
        "lines": [(title, x) for title, x in (lines | {"Rounding": lost}).items() if x],
    }
