"""The target system's figures against the accounts."""

from collections.abc import Iterator
from decimal import Decimal

from ....text import counted
from ..document import Block
from ..figures import Figures, Rows, added
from ..sides import TARGET
from ..words import amount, change, plain
from .causes import by_cause
from .exceptions import listing

_BY_STATUS = """
    SELECT
        target_status AS status,
        coalesce(target_cause, target_status) AS cause,
        count(*) AS policies,
        count(target) AS listed,
        total(count * target) - total(count * (universal + $remedy * remedy)) AS net
    FROM reconciliation
    WHERE target_status IS NOT NULL
    GROUP BY ALL
    ORDER BY abs(net) DESC, 1, 2"""
_STEPS = {
    "new": "Only in the target, with no account",
    "missing": "Missing from the target",
    "break": "Target breaks: {}",
    "accepted": "Accepted in the target: {}",
    "match": "Target within the tolerance",
}


def _by_status(figures: Figures) -> Rows:
    return figures.query(_BY_STATUS, remedy=int(figures.portfolio.target.includes_remedy))


def steps(figures: Figures) -> Iterator[tuple[str, int, Decimal, str]]:
    """For the bridge, from our values to the target's: labels, policies, amounts and links."""
    for status, label in _STEPS.items():
        for group in (each for each in _by_status(figures) if each.status == status):
            only = {"status": status} | ({"cause": group.cause} if "{}" in label else {})
            link = TARGET.link(**only) * (status != "match")
            yield label.format(plain(group.cause)), group.policies, group.net, link


def listed(figures: Figures) -> int:
    return added(_by_status(figures), "listed")


def agreement(figures: Figures) -> str:
    totals = figures.totals
    counts = [
        counted(count, one, many)
        for count, one, many in (
            (totals.target_matches, "policy agrees", "policies agree"),
            (totals.target_breaks, "breaks", "break"),
            (totals.target_accepted, "is accepted", "are accepted"),
            (totals.target_missing, "is missing", "are missing"),
            (totals.target_new, "has no account", "have no account"),
        )
        if count
    ]
    if not counts:
        return ""
    text = f"In the target system, {', '.join(counts)}."
    if groups := TARGET.groups(figures):
        text += f" Its exceptions come to {change(groups[0].all_net)} net"
        text += f", and {amount(groups[0].all_gross)} either way."
    return text


def blocks(figures: Figures) -> Iterator[Block]:
    totals = figures.totals
    if not totals.with_target:
        if earlier := [run.as_of for run in figures.runs if run.with_target]:
            yield f"This run had no target file. The last was compared on {earlier[-1]}."
            yield from listing(figures, TARGET)
        return
    yield (
        "The target is the new system's own figure, which is held against the account"
        f"{' and its remedy' * figures.portfolio.target.includes_remedy}. {agreement(figures)} "
        f"Of its exceptions, {totals.new_target_breaks:,} are new and "
        f"{totals.standing_target_breaks:,} stand from before; "
        f"{totals.cleared_target_breaks:,} have cleared."
    )
    if TARGET.groups(figures):
        yield "A cause is the fault under which our roll gives the target's figure."
        yield by_cause(figures, TARGET)
        yield from listing(figures, TARGET)
