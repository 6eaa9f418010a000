"""The policies that do not reconcile: a list to search on a screen, and a table on paper."""

import shlex
from collections.abc import Iterator
from types import SimpleNamespace

from ....reconciliation.database import literal
from ....text import HALF_A_CENT, counted
from ..document import Block, Insert, Row, Table
from ..figures import Figures, Rows
from ..sides import LEGACY, TARGET, Side
from ..words import amount, change, plain
from .rejects import rejected

MOST, ON_PAPER = 1000, 50
_LONGEST_COMMAND = 600
_LISTED = """,
    found AS (
        SELECT d.*, place, state, since,
            -- Each cause that is shown gets its largest into the list, whatever else is larger.
            place IS NOT NULL AND row_number() OVER (
                PARTITION BY place ORDER BY abs(d.net) DESC, policy_id
            ) <= 5 AS leads
        FROM differences AS d
        LEFT JOIN {breaks} USING (policy_id)
        LEFT JOIN cause_groups AS g ON (g.status, g.tariff, g.cause, g.finding)
            IS NOT DISTINCT FROM (d.status, d.tariff, d.cause, d.finding)
        UNION ALL BY NAME
        SELECT policy_id, coalesce(b.tariff, '') AS tariff, b.cause, state, since,
            'match' AS status, false AS leads, conventional, universal, sum_insured, count
        FROM {breaks} AS b LEFT JOIN reconciliation USING (policy_id)
        WHERE NOT checked
    )
    FROM (
        FROM found
        ORDER BY NOT leads, cause <> 'conversion', state = 'accepted', abs(net) DESC, policy_id
        LIMIT {most}
    )
    ORDER BY cause <> 'conversion', state = 'accepted', abs(net) DESC, policy_id"""
_OPEN = "SELECT count(*) AS count FROM {breaks} WHERE state <> 'cleared'"


def blocks(figures: Figures) -> Iterator[Block]:
    if not (found := list(listing(figures, LEGACY))):
        return
    yield (
        "An exception is a policy that breaks, is missing from the extract, or is only in it. The "
        "largest come first, and accepted ones last. The difference is conventional less legacy, "
        "for all the policies that a row stands for."
        + " Where the legacy figure is another quantity, Conventional is our value of that."
        * any(group.other_figures for group in figures.book)
    )
    yield from found


def listing(figures: Figures, side: Side) -> Iterator[Block]:
    breaks = f"{side.prefix}breaks"
    if not (count := figures.query(_OPEN.format(breaks=breaks))[0].count):
        return
    listed = side.query(figures, _LISTED.format(breaks=breaks, most=MOST))
    groups = side.groups(figures)
    net = groups[0].all_net if groups else 0

    def left(shown: Rows) -> tuple[str, str]:
        gap = round(net, 2) - sum(round(row.net or 0, 2) for row in shown)
        return f"{count - len(shown):,} more", change(gap) * bool(groups)

    headings = ("Policy", "Tariff", "Status", "Cause", "Since", *side.values, "Difference")
    tariffs = sorted({row.tariff for row in listed})
    choices = {
        "cause": {cause: plain(cause) for cause in sorted({row.cause for row in listed})},
        "tariff": dict(enumerate(tariffs)),
        "status": {s: _status(s, side) for s in sorted({row.status for row in listed})},
        "state": {state: state for state in sorted({row.state for row in listed})},
    }
    rejects = rejected(figures)
    own_rejects = (row for row in rejects if (row.source == "target") == (side is TARGET))
    known = {
        "unlisted": count - len(listed),
        "all": _sql(figures, breaks, ["state <> 'cleared'"]),
        "groups": {group.place: _group(figures, side, group) for group in groups},
        "rejected": {row.policy_id[:80]: row.reason[:240] for row in own_rejects if row.policy_id},
        "moreRejects": bool(rejects) and rejects[0].listed > len(rejects),
        "otherwise": side.not_listed,
    }
    values = {"side": side, "headings": headings, "choices": choices, "known": known}
    values |= {"rows": [_line(row, side, tariffs.index(row.tariff)) for row in listed]}
    yield Insert("exceptions.html", values | {"rest": left(listed) * (count > len(listed))})

    rows = [Row(_cells(row, side)) for row in listed[:ON_PAPER]]
    if count > len(rows):
        more, gap = left(listed[:ON_PAPER])
        rows.append(Row([more, *[""] * 6, gap]))
    rows.append(Row([counted(count, "exception"), *[""] * 6, change(net) * bool(groups)], "total"))
    yield Table("lllllrrr", headings, rows, only_on="paper")


def _status(status: str, side: Side) -> str:
    return {"new": side.only_there, "match": "not compared"}.get(status, status)


def _cells(row: SimpleNamespace, side: Side) -> list[str]:
    names = row.policy_id, row.tariff, _status(row.status, side), plain(row.cause)
    return [*names, str(row.since), amount(row.a), amount(row.b), change(row.net)]


def _line(row: SimpleNamespace, side: Side, tariff: int) -> dict[str, object]:
    off_tariff = abs(row.premium_difference or 0) >= HALF_A_CENT
    figures = [
        ("Legacy", amount(row.legacy)),
        ("Conventional", amount(row.conventional)),
        ("Universal", amount(row.universal)),
        ("Target", amount(row.target)),
        ("Sum insured", amount(row.sum_insured)),
        ("Premium as billed", amount(row.billed_premium or None)),
        ("Instalment less tariff's", change(row.premium_difference) * off_tariff),
        ("Stands for", f"{row.count:g} policies" if row.count not in (None, 1) else ""),
    ]
    why = side.reason(row.cause, row.explanation, 1)
    why += "; this run had nothing to check it against" * (row.status == "match")
    keys = {"cause": row.cause, "tariff": tariff, "status": row.status, "state": row.state}
    return {
        "keys": keys | {"group": row.place or ""},
        "cells": _cells(row, side),
        "why": why[:1].upper() + why[1:],
        "figures": figures,
        "command": _command("explain", row.policy_id) * (len(row.policy_id) <= 80),
    }


def _group(figures: Figures, side: Side, group: SimpleNamespace) -> dict[str, object]:
    terms = {"status": group.status}
    terms |= {"cause": group.cause} if group.cause != group.status else {}
    terms |= {"explanation": group.finding} if group.finding else {}
    conditions = [f"tariff = {literal(group.tariff)}"] * bool(group.tariff)
    conditions += [f"{side.prefix}{name} = {literal(value)}" for name, value in terms.items()]
    conditions += [f"{side.prefix}explanation IS NULL"] * (not group.explained)
    why = side.reason(group.cause, group.finding, 2)
    return {
        "label": f"Tariff {group.tariff[:80] or 'unknown'}: {why[:240]}",
        "policies": group.policies,
        "command": _sql(figures, "reconciliation", conditions),
    }


def _sql(figures: Figures, table: str, conditions: list[str]) -> str:
    where = " AND ".join([f"as_of = '{figures.manifest.as_of}'", *conditions])
    return _command("sql", f"FROM {table} WHERE {where}")


def _command(name: str, argument: str) -> str:
    """For a POSIX shell; nothing where it could not be pasted."""
    word = shlex.quote(argument)
    if "'" in argument and not set(argument) & set('"$`\\!'):
        word = f'"{argument}"'
    command = f"lifeconv {name} STORE {'-- ' * argument.startswith('-')}{word}"
    return command * (len(command) <= _LONGEST_COMMAND and command.isprintable())
