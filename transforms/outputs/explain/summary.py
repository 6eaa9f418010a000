"""What a reader of one policy asks first: whether it agrees, when, and what is at stake today."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS
from ....formulas.calendar import month_begins, whole_months
from ...book.accounts.book import in_force
from ...columns import dates, day_of, ints
from ...text import HALF_A_CENT, counted
from ..report.document import Block, Row, Table
from ..report.words import DISPOSITIONS, amount, as_a_clause, percent, plain, reason, to_within
from .record import Record
from .target import target_verdict

_STATUSES = {
    "break": "The policy breaks",
    "accepted": "The difference is accepted",
    "new": "The policy is only in the extract",
    "missing": "The policy is missing",
}
_EXITS = {"maturity": "matured", "death": "ended by death", "surrender": "was surrendered"}
_COVERS_LISTED = 8


def findings(record: Record) -> list[str]:
    """The policy's state on the latest date, in a few sentences."""
    known = len(record.policies) or len(record.extract) or len(record.rejects)
    own = _own_findings(record) if known else []
    return list(filter(None, [*own, *event_faults(record), target_verdict(record)]))


def event_faults(record: Record) -> list[str]:
    """The policy's value may agree all the same."""
    payouts = record.payouts.filter(status="break").sort("date").iter_rows(named=True)
    faults = [
        f"The {plain(x['event'])} of {x['date']} breaks: the old system gave "
        f"{amount(x['legacy'])}, and ours is {amount(x['universal'])}."
        for x in payouts
    ]
    if rejected := record.events_rejected:
        faults.append(f"{counted(rejected, 'event is', 'events are')} rejected, and not booked.")
    return faults


def _own_findings(record: Record) -> list[str]:
    for row in record.reconciliation.iter_rows(named=True):
        if row["sum_insured"] is None:
            return [_status(record, row)]
        return list(filter(None, [_status(record, row), _dates(record, row), _on_leaving(record)]))
    if len(ended := record.accounts.filter(pl.col("exit").is_not_null()).sort("booked_through")):
        last = ended.row(-1, named=True)
        how = _EXITS.get(last["exit"], "lapsed")
        when = f"on {last['booked_through']}" if last["begun"] else "before its cover began"
        return [f"The policy is out of force: it {how} {when}."]
    if dispositions := [*record.policies["disposition"], *record.extract["disposition"]]:
        return [f"The policy is out of force: {DISPOSITIONS.get(dispositions[0], 'it has ended')}."]
    return ["The policy has no account: what was delivered for it is rejected."]


def _status(record: Record, row: dict[str, Any]) -> str:
    if row["status"] != "match":
        why = as_a_clause(reason(row["cause"], row["explanation"]))
        return f"{_STATUSES[row['status']]}: {why}."
    if row["compared"]:
        gap = abs(row["legacy"] - row["comparable"])
        return f"The recomputed reserve agrees with the old system's figure{to_within(gap)}."
    for since in record.breaks.filter(pl.col("state") == "standing")["since"]:
        return f"Not compared on this date, and an exception has stood since {since}."
    rows = record.policies if record.as_of == record.converted_on else record.extract
    if rows["legacy_reserve"].count():
        return "Not compared: some of its covers have a legacy value, and others a blank."
    return "Not compared: there is no legacy value to check."


def _dates(record: Record, row: dict[str, Any]) -> str:
    """On which the account is the reserve, as the proof found."""
    if row["cause"] == "conversion" or record.proof.is_empty():
        return ""
    proof, covers = record.proof.row(0, named=True), record.covers.filter(in_force(record.accounts))
    tariffs = [record.setting.portfolio.tariffs[name] for name in covers["tariff"]]
    yearly, monthly = proof["worst_anniversary_difference"], proof["worst_month_difference"]
    if monthly < HALF_A_CENT:
        when = "day" if all(tariff.exact_every_day for tariff in tariffs) else "month's end"
        drift = ", but for its rounding to cents" * any(t.round_entries for t in tariffs)
        return f"The account equals the reserve on every {when}{drift}."
    most = f"on the terms as converted it differs by up to {amount(monthly)}, before any remedy"
    if yearly >= HALF_A_CENT:
        return f"The account equals the reserve on no set date: {most}."
    start = ints(covers["start_date"])
    years = whole_months(start, np.full(len(start), day_of(record.as_of))) // MONTHS
    eves = dates(month_begins(start, (years + 1) * MONTHS) - 1).unique()
    when = f"the eve of each anniversary, next on {eves[0]}"
    when = when if len(eves) == 1 else "the eves of the anniversaries, cover by cover"
    return f"The account equals the reserve on {when}. In between, {most}."


def at_stake(record: Record) -> tuple[float, float, str]:
    """What a customer who leaves today would get under the old and the new system, and of what."""
    for row in record.surrender_values.iter_rows(named=True):
        if row["legacy_surrender"] is not None:
            return row["legacy_surrender"], row["universal_surrender"], "old surrender value"
    row = record.reconciliation.row(0, named=True)
    known = row["compared"] and row["comparable"] is not None
    of_data = row["legacy"] - row["comparable"] if known else 0
    if abs(of_data) <= 0.01 + 1e-9:
        for offer in record.surrender_values.iter_rows(named=True):
            old, new = offer["conventional_surrender"], offer["universal_surrender"]
            return old, new, "conventional surrender value"
    account = row["universal"] + row["remedy"] + record.bonuses["surplus"].sum()
    what = "legacy value" if known else "conventional value"
    what = "restated " * (known and row["comparable"] != row["conventional"]) + what
    return max(row["conventional"] + of_data, 0), max(account, 0), what


def _on_leaving(record: Record) -> str:
    old, new, what = at_stake(record)
    if abs(gain := new - old) <= 0.01 + 1e-9:
        return f"A customer who leaves today gains and loses nothing against the {what}."
    share = f" ({share})" if (share := percent(gain, old)) else ""
    return (
        f"A customer who leaves today would {'gain' if gain > 0 else 'lose'} {amount(abs(gain))}"
        f"{share} against the {what} of {amount(old)}, with any remedy."
    )


def covers(record: Record) -> Iterator[Block]:
    both = zip(record.covers.to_dicts(), record.accounts.to_dicts(), strict=True)
    rows = [
        Row(
            [
                *(cover["cover_id"] or str(place), cover["tariff"], str(cover["start_date"])),
                plain(account["exit"] or (cover["status"] if account["begun"] else "not begun")),
                *(
                    amount(x)
                    for x in (cover["sum_insured"], cover["premium"], account["universal"])
                ),
            ]
        )
        for place, (cover, account) in enumerate(both, start=1)
    ]
    if len(rows) > _COVERS_LISTED:
        rest = record.accounts["universal"][_COVERS_LISTED - 1 :]
        more = [counted(len(rest), "more", "more"), *[""] * 5, amount(rest.sum())]
        rows[_COVERS_LISTED - 1 :] = [Row(more)]
    headings = ("Cover", "Tariff", "Start", "State", "Sum", "Instalment", "Account")
    yield Table("llllrrr", headings, rows)
