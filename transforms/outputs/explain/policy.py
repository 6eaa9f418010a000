"""The explanation of a whole policy, in two parts: its summary, and the workings."""

from collections.abc import Iterator

import polars as pl

from ...entries import entries_among
from ...manifest import PROOF_BOUNDS
from ...text import HALF_A_CENT
from ..report.document import Block, Row, Section, Table, facts, filled
from ..report.words import OPTION_NAMES, amount, change, method_of, plain, reason, within_a_sentence
from .bonuses import allotments, standing
from .cause import worked_cause
from .covers import COVERS_SHOWN, changed_terms, cover_sections, ledger_tables, source_rows
from .record import Record
from .summary import covers
from .target import target_blocks


def summary_sections(record: Record) -> list[Section]:
    parts = {
        "From legacy to universal": _bridge(record),
        "The cause, worked out": worked_cause(record),
        "In the target system": target_blocks(record),
        "Rejected": _rejects(record.rejects),
        "Covers": covers(record),
        "Payouts": _payouts(record.payouts),
        "Bonuses and loan": standing(record),
        "Surrender values": _surrender(record.surrender_values),
    }
    return filled(parts)


def working_sections(record: Record, months: pl.DataFrame) -> list[Section]:
    parts = {
        "Source row at the conversion": source_rows(record.policies, record.detected),
        f"Source row on {record.as_of}": source_rows(record.extract, {}),
        "Events": _events(record),
    }
    closing = {
        "Bonus plan and loan terms": allotments(record),
        "Calendar ledger": _ledger(record),
        "Proof": _proof(record.proof),
        "Options": _options(record.option_reserves),
    }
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
            rows.append(Row(["Conventional", amount(conventional), "recomputed"], "total"))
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
            yield f"An exception that had stood since {row['since']} is cleared."
        elif row["state"] == "standing":
            unchecked = "" if row["checked"] else " This run had no extract to check it against."
            yield f"An exception ({plain(row['cause'])}) has stood since {row['since']}.{unchecked}"
    if len(record.covers) > COVERS_SHOWN:
        yield f"Only the first {COVERS_SHOWN} of {len(record.covers):,} covers have workings."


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
    return "; ".join(within_a_sentence(text) for text in methods if text)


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


def _payouts(payouts: pl.DataFrame) -> Iterator[Block]:
    names = ("balance", "deduction", "sum_at_risk", "universal", "legacy")
    rows = [
        Row(
            [
                str(x["date"]),
                plain(x["event"]),
                *(amount(x[name]) for name in names),
                ": ".join(filter(None, (plain(x["status"]), x["cause"], x["explanation"]))),
            ]
        )
        for x in payouts.sort("date", maintain_order=True).iter_rows(named=True)
    ]
    if rows:
        amounts = ("Balance", "Deduction", "Sum at risk", "Ours", "Legacy")
        yield Table("llrrrrrw", ("Date", "Event", *amounts, "Status"), rows)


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
                ("Widest gap on an anniversary", amount(row["worst_anniversary_difference"])),
                ("Widest gap in any month", amount(row["worst_month_difference"])),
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
