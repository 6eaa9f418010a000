"""Bonus sums, deposits and loans against the old system's, and the rates that are declared."""

from collections.abc import Iterator

from ....inputs.configuration.bonuses import ALWAYS, declarations
from ....inputs.portfolio import DECLARED
from ....text import counted
from ..document import Block, Row, Table
from ..figures import Figures
from ..words import amount, change, cut_note, exact, whole

_FIGURES = {"bonus_sum": "Bonus sums", "deposit": "Deposits", "loan": "Loans"}
_COMPARED = """
    SELECT count(*) FILTER ({name} <> 0) AS policies, total(count * {name}) AS ours,
        count(legacy_{name}) AS given, total(count * legacy_{name}) AS legacy,
        total(count * ({name} - legacy_{name})) AS gap
    FROM bonuses"""
_OTHERS = """
    SELECT total(count * COLUMNS('^(surplus|loan_interest|terminal_bonus|total)$')) FROM bonuses"""
_OVER_VALUE = """
    SELECT policy_id, tariff, loan + loan_interest AS debt, surrender_value
    FROM bonuses WHERE loan_exceeds ORDER BY debt - surrender_value DESC, policy_id LIMIT 10"""
_YEARS_SHOWN = 6


def blocks(figures: Figures) -> Iterator[Block]:
    if not (policies := figures.totals.with_bonuses_or_loans):
        return
    yield (
        f"{counted(policies, 'policy has', 'policies have')} a bonus plan or loan terms. The value "
        "of a bonus sum is in the account; deposits and loans stand beside it."
    )
    yield _totals(figures)
    over = figures.query(_OVER_VALUE)
    rows = [Row([x.policy_id, x.tariff, amount(x.debt), amount(x.surrender_value)]) for x in over]
    note = cut_note(len(over), figures.totals.loans_over_value, "bonuses", "largest")
    headings = ("Policy", "Tariff", "Loan with interest", "Surrender value")
    yield Table("llrr", headings, rows, "Loans above the surrender value", note)
    yield _declared(figures)


def _totals(figures: Figures) -> Table:
    rows, (others,) = [], figures.query(_OTHERS)
    for name, label in _FIGURES.items():
        (found,) = figures.query(_COMPARED.format(name=name))
        compared = (amount(found.legacy), change(found.gap)) if found.given else ("not given", "")
        if found.policies or found.legacy:
            rows.append(Row([label, whole(found.policies), amount(found.ours), *compared]))
    for label, x, kind in (
        ("Loan interest, not yet due", others.loan_interest, ""),
        ("Surplus from monthly crediting", others.surplus, ""),
        ("These policies' accounts with the above, net of loans", others.total, "total"),
        ("Terminal bonuses that have vested, on top", others.terminal_bonus, ""),
    ):
        rows += [Row([label, "", amount(x), "", ""], kind)] * bool(x)
    return Table("wrrrr", ("", "Policies", "Ours", "Legacy", "Ours less legacy"), rows)


def _declared(figures: Figures) -> Table:
    rows = []
    for section in DECLARED:
        for name, terms in getattr(figures.portfolio, section).items():
            for key, rates in declarations(terms).items():
                listed = [
                    (exact(x) if not isinstance(x, list) else "a scale")
                    + f" from {year}" * (year != ALWAYS)
                    for year, x in rates.items()
                ]
                text = "…, " * (len(listed) > _YEARS_SHOWN) + ", ".join(listed[-_YEARS_SHOWN:])
                rows += [Row([f"{section}.{name}", key, text])] * bool(rates)
    return Table("llw", ("Terms", "Rate", "Declared"), rows, "Declared rates")
