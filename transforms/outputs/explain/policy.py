"""The explanation of a whole policy, with the bridge from legacy to universal first."""

from collections.abc import Iterator

import polars as pl

from ...entries import entries_among
from ...manifest import PROOF_BOUNDS
from ...text import HALF_A_CENT
from ..report.document import Block, Row, Section, Table, facts
from ..report.words import (
    DISPOSITIONS,
    OPTION_NAMES,
    amount,
    change,
    method_of,
    plain,
    reason,
)
from .covers import COVERS_SHOWN, changed_terms, cover_sections, ledger_tables, source_rows
from .record import Record

_STATUSES = {
    "match": "The values agree.",
    "break": "The policy breaks",
    "accepted": "The difference is accepted",
    "new": "The policy is new",
    "missing": "The policy is missing",
}
_EXITS = {"maturity": "matured", "death": "ended by death", "surrender": "was surrendered"}


def verdict(record: Record) -> str:
    """The policy's state on the latest date, in a sentence."""
    for row in record.reconciliation.iter_rows(named=True):
        if row["status"] == "match":
            return _STATUSES["match"] if row["compared"] else _not_compared(record)
        why = reason(row["cause"], row["explanation"])
        if why.startswith("reconciles"):
            why = why.replace("reconciles", "it would reconcile", 1)
        return f"{_STATUSES[row['status']]}: {why}."
    if len(ended := record.accounts.filter(pl.col("exit").is_not_null()).sort("booked_through")):
        last = ended.row(-1, named=True)
        how = _EXITS.get(last["exit"], "lapsed")
        when = f"on {last['booked_through']}" if last["begun"] else "before its cover began"
        return f"The policy is out of force: it {how} {when}."
    if dispositions := [*record.policies["disposition"], *record.extract["disposition"]]:
        return f"The policy is out of force: {DISPOSITIONS.get(dispositions[0], 'it has ended')}."
    return "The policy has no account: what was delivered for it is rejected."


def _not_compared(record: Record) -> str:
    for row in record.breaks.filter(pl.col("state") == "standing").iter_rows(named=True):
        return f"Not compared on this date, and a break has stood since {row['since']}."
    rows = record.policies if record.as_of == record.converted_on else record.extract
    if rows["legacy_reserve"].count():
        return "Not compared: some of its covers have a legacy value, and others a blank."
    return "Not compared: there is no legacy value to check."


def policy_sections(record: Record, months: pl.DataFrame) -> list[Section]:
    parts = {
        "From legacy to universal": _bridge(record),
        "Rejected": _rejects(record.rejects),
        "Source row at the conversion": source_rows(record.policies, record.detected),
        f"Source row on {record.as_of}": source_rows(record.extract, {}),
        "Events": _events(record),
    }
    closing = {
        "Calendar ledger": _ledger(record),
        "Proof": _proof(record.proof),
        "Options": _options(record.option_reserves),
        "Surrender values": _surrender(record.surrender_values),
    }

    def filled(parts: dict[str, Iterator[Block]]) -> list[Section]:
        return [Section(t, blocks) for t, part in parts.items() if (blocks := list(part))]

    return [*filled(parts), *cover_sections(record, months), *filled(closing)]


def _bridge(record: Record) -> Iterator[Block]:
    for row in record.reconciliation.iter_rows(named=True):
        legacy, conventional, universal = row["legacy"], row["conventional"], row["universal"]
        rows = []
        if legacy is not None:
            rows.append(Row(["Legacy", amount(legacy), "the old system's figure"], "total"))
        if conventional is not None:
            if legacy is not None:
                why = _legacy_cause(row["cause"], row["explanation"])
                ours = conventional if row["comparable"] is None else row["comparable"]
                rows.append(Row(["Difference", change(ours - legacy), why], "part"))
                if figure := record.setting.portfolio.tariffs[row["tariff"]].legacy:
                    rows.append(Row(["Comparable", amount(ours), figure.in_words], "total"))
                if figure or ours != conventional:
                    why = "from what the old system reports to the tariff's reserve"
                    rows.append(Row(["Difference", change(conventional - ours), why], "part"))
            rows.append(Row(["Conventional", amount(conventional), "recomputed below"], "total"))
            if drift := row["rounding_drift"] or 0.0:
                rows.append(Row(["Drift", change(drift), "entries rounded to cents"], "part"))
            gap = universal - conventional - drift
            rows.append(
                Row(["Difference", change(gap), _method(record, row["cause"], gap)], "part")
            )
            rows.append(Row(["Universal", amount(universal), "the account"], "total"))
        beside = [
            ("Remedy", row["remedy"], "kept apart, and due to the customer on top"),
            ("η-ledger", row["eta_ledger"], "prepaid if positive, unearned if negative"),
            ("Premiums", row["prepaid"], "prepaid if positive, outstanding if negative"),
        ]
        rows += [
            Row([name, amount(x), why]) for name, x, why in beside if abs(x or 0) >= HALF_A_CENT
        ]
        yield Table("lrw", (), rows)
        if row["count"] != 1:
            yield f"The row stands for {row['count']:g} policies; amounts are those of one."
    for row in record.breaks.iter_rows(named=True):
        if row["state"] == "cleared":
            yield f"A break that had stood since {row['since']} is cleared."
        elif row["state"] == "standing":
            unchecked = "" if row["checked"] else " This run had no extract to check it against."
            yield f"A break ({plain(row['cause'])}) has stood since {row['since']}.{unchecked}"
    if len(record.covers) > COVERS_SHOWN:
        yield f"Only the first {COVERS_SHOWN} of {len(record.covers):,} covers are set out below."


def _legacy_cause(cause: str | None, explanation: str | None) -> str:
    """Why the legacy reserve differs. Three causes come from other comparisons."""
    if cause == "conversion":
        return ""
    if cause in (None, "surrender", "paid_up_sum"):
        return "within the tolerance"
    return f"{cause}: {reason(cause, explanation)}"


def _method(record: Record, cause: str | None, gap: float) -> str:
    if cause == "conversion":
        return "a fault: the account has left the reserve"
    if abs(gap) < HALF_A_CENT:
        return ""
    tariffs = record.setting.portfolio.tariffs
    methods = dict.fromkeys(method_of(tariffs[name]) for name in record.covers["tariff"])
    return "; ".join(text[0].lower() + text[1:] for text in methods if text)


def _rejects(rejects: pl.DataFrame) -> Iterator[Block]:
    if len(rejects):
        cells = rejects.select("as_of", "file", "line", "field", "value", "reason")
        rows = [Row(row) for row in cells.cast(pl.String).fill_null("").rows()]
        yield Table("llrlcw", ("Run", "File", "Line", "Field", "Value", "Reason"), rows)


def _events(record: Record) -> Iterator[Block]:
    rows = [
        Row(
            [
                *(str(event["date"]), plain(event["event"]), event["cover_id"] or ""),
                *(amount(event["amount"]), f"{event['file']}, line {event['line']}"),
                ", ".join(
                    filter(None, (event["state"], event["late"] and "late", event["reason"]))
                ),
            ]
        )
        for event in record.events.sort("date", maintain_order=True).iter_rows(named=True)
    ]
    if rows:
        yield Table("lllrlw", ("Date", "Event", "Cover", "Amount", "Source", "State"), rows)
    if changed := changed_terms(record):
        yield changed
        yield (
            "The insurance months below and the proof are on the terms as converted. The calendar "
            "ledger holds what was booked, with the events."
        )


def _ledger(record: Record) -> Iterator[Block]:
    if len(ledger := record.ledger.fill_null(0.0).sort("month_end")):
        entries = entries_among(ledger.columns)
        eta = ["eta_ledger"] * (ledger["eta_ledger"] != 0).any()
        day = pl.min_horizontal("month_end", pl.lit(record.as_of))
        yield "What the store has booked for the whole policy, by calendar month."
        yield from ledger_tables(ledger.select(day, "opening", *entries, "closing", *eta))


def _proof(proof: pl.DataFrame) -> Iterator[Block]:
    for row in proof.iter_rows(named=True):
        end = PROOF_BOUNDS.get(row["stopped_by"], "the end of the cover")
        remedied = row["outcome"] == "lower"
        yield facts(
            [
                ("Outcome", "failed" if row["failed"] else row["outcome"]),
                ("Promise", row["promise"]),
                ("Proved to", f"age {row['age_reached']}, {end}"),
                ("Worst anniversary", amount(row["worst_anniversary_difference"])),
                ("Worst month", amount(row["worst_month_difference"])),
                ("Greatest excess", amount(row["excess"] or None)),
                ("Greatest shortfall", amount(row["shortfall"] or None)),
                ("Least top-up", amount(row["top_up"] or None)),
                ("Remedy", plain(row["remedy"]) * remedied),
                ("Shortfall after it", amount(row["shortfall_after_remedy"]) * remedied),
            ]
        )


def _options(reserves: pl.DataFrame) -> Iterator[Block]:
    def trigger(row: dict, name: str) -> str:
        return f"{amount(row[name])} ({row[f'{name}_state']})" if row[name] else ""

    rows = [
        Row(
            [
                *(OPTION_NAMES[row["option"]], row["cover_id"] or "", row["state"]),
                *(amount(row["option_premium"]), amount(row["reserve"])),
                *(trigger(row, "shortfall"), trigger(row, "release")),
            ]
        )
        for row in reserves.iter_rows(named=True)
    ]
    if rows:
        headings = ("Option", "Cover", "State", "Yearly premium", "Reserve", "Shortfall", "Release")
        note = (
            "These reserves are held on top of the values above. Shortfall and release are the "
            "most that one rider's trigger would add to the reserve or take off it."
        )
        yield Table("lllrrrr", headings, rows, note=note)


def _surrender(values: pl.DataFrame) -> Iterator[Block]:
    sides = ("legacy", "conventional", "universal")
    for row in values.iter_rows(named=True):
        rows = [
            Row([label, *(amount(row[f"{side}_{name}"]) for side in sides)])
            for name, label in (("surrender", "Surrender value"), ("paid_up_sum", "Paid-up sum"))
        ]
        yield Table("lrrr", ("", *map(str.capitalize, sides)), rows)
