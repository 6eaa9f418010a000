"""What a run records of itself: its totals, its controls and its files. See docs/store.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NotRequired, TypedDict

from .text import counted, money

PROOF_BOUNDS = {
    "survival": "where survival falls below 1 in 10,000",
    "precision": "where precision can no longer decide half a cent",
}
KEPT_WHEN_PRUNED = ("ledger", "movement", "rejects", "past_events")
KEPT_WHEN_PRUNED += ("bases", "commutation", "yearly_rates", "monthly_rates")
_FINDINGS_SHOWN = 10
_TREND = ("policies", "breaks", "accepted", "new", "missing", "new_breaks", "cleared_breaks")
_TREND_AMOUNTS = ("legacy", "conventional", "universal", "unaccepted_difference")


class Totals(dict[str, Any]):
    """The columns of totals.sql and proof_totals.sql, by key or as attributes.

    One with a value here is lacking in runs of format 1.
    """

    rows_read: int | None
    rows_valued: int
    rows_rejected: int
    rows_out_of_force: int
    rows_unexpected: int
    rows_other_currency: int = 0
    currencies: int = 0
    out_of_force_with_value: int
    policies: int
    matches: int
    without_legacy: int
    partly_without_legacy: int = 0
    breaks: int
    accepted: int
    new: int
    missing: int
    lacking: int
    new_breaks: int
    standing_breaks: int
    cleared_breaks: int
    conversion_faults: int
    premium_differences: int
    implausible_premiums: int = 0
    events_applied: int
    events_pending: int
    events_rejected: int
    payments_delivered: int
    target_matches: int = 0
    target_breaks: int = 0
    target_accepted: int = 0
    target_new: int = 0
    target_missing: int = 0
    target_rows_rejected: int = 0
    new_target_breaks: int = 0
    standing_target_breaks: int = 0
    cleared_target_breaks: int = 0
    target: Decimal = Decimal()
    payout_matches: int = 0
    payout_breaks: int = 0
    payouts_accepted: int = 0
    payouts_not_compared: int = 0
    proved: int
    exact: int
    higher: int
    lower: int
    below_promise: int
    below_promise_today: int
    proved_to_survival_bound: int
    proved_to_precision_bound: int = 0
    worst_exact_difference: float
    worst_shortfall: float
    represented: Decimal
    sum_insured: Decimal
    sum_insured_read: Decimal
    billed_premium: Decimal
    legacy: Decimal
    legacy_out_of_force: Decimal
    conventional: Decimal
    universal: Decimal
    unaccepted_difference: Decimal
    remedy: Decimal
    option_reserve: Decimal = Decimal()
    deposit: Decimal = Decimal()
    surplus: Decimal = Decimal()
    loan: Decimal = Decimal()
    with_bonuses_or_loans: int = 0
    loans_over_value: int = 0
    balances_not_compared: int = 0
    balances_carried: int = 0
    liability: Decimal
    top_up: Decimal
    rounding_drift: Decimal
    opening: Decimal
    closing: Decimal
    movement_gap: Decimal

    def __init__(self, values: Mapping[str, Any]) -> None:
        # JSON holds an exact amount as text.
        super().__init__({n: Decimal(x) if isinstance(x, str) else x for n, x in values.items()})
        vars(self).update(self)

    @property
    def early_stops(self) -> list[str]:
        """Which proofs did not reach the end of their cover, in words."""
        stops = {
            "survival": self.proved_to_survival_bound,
            "precision": self.proved_to_precision_bound,
        }
        return [
            f"{counted(count, 'proof stops', 'proofs stop')} {PROOF_BOUNDS[bound]}"
            for bound, count in stops.items()
            if count
        ]

    @property
    def with_target(self) -> bool:
        return "target" in self

    @property
    def agreeing(self) -> int:
        """The matches that had a legacy figure to match."""
        return self.matches - self.without_legacy


@dataclass(frozen=True)
class Control:
    name: str
    title: str
    found: float
    limit: float
    passed: bool
    is_amount: bool
    remedy: str
    """What to do when it fails."""

    def shown(self, value: float) -> str:
        return money(value) if self.is_amount else f"{value:,.0f}"


@dataclass(frozen=True)
class Finding:
    """What failed a control in some run, as far as it is still neither mended nor accepted."""

    control: Control
    run: int
    as_of: date

    def __str__(self) -> str:
        control = self.control
        return (
            f"{control.title}: {control.shown(control.found)}, against a limit of "
            f"{control.shown(control.limit)}, in run {self.run} of {self.as_of}; {control.remedy}."
        )


def besides(findings: list[Finding], run: int, controls: list[Control]) -> list[Finding]:
    """The findings that a run's own controls do not show already."""
    own = {(run, each.name, each.found) for each in controls if not each.passed}
    return [f for f in findings if (f.run, f.control.name, f.control.found) not in own]


def in_words(findings: list[Finding]) -> list[str]:
    more = len(findings) - _FINDINGS_SHOWN
    return [
        *map(str, findings[:_FINDINGS_SHOWN]),
        *[f"… and {counted(more, 'further finding')}."] * (more > 0),
    ]


class FileRecord(TypedDict):
    sha256: str
    bytes: int
    rows: NotRequired[int]
    spans: NotRequired[dict[str, Sequence[str]]]
    """The least and the greatest value of some columns, as text."""


@dataclass(frozen=True)
class Manifest:
    format: int
    lifeconv: str
    number: int
    as_of: date
    created: str
    previous: str | None
    """The hash of the run before."""
    continues: int | None
    """The run whose balances this one starts from."""
    partitions: int
    partition_rows: int
    inputs: dict[str, list[tuple[str, str]]]
    """By kind: each file's own name, and its copy's within the run's folder."""
    detected: dict[str, Any]
    files: dict[str, FileRecord]
    totals: Totals = field(default_factory=lambda: Totals({}))
    controls: list[Control] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    currency: str | None = None
    """Of all its amounts, where the conversion's extract names one."""
    tranche: Totals | None = None
    """Of a run that adds one: the totals of that alone, on which its controls are decided."""

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Manifest":
        inputs = document["inputs"].items()
        typed = {
            "as_of": date.fromisoformat(document["as_of"]),
            "inputs": {kind: [*(x.items() if isinstance(x, dict) else x)] for kind, x in inputs},
            "totals": Totals(document["totals"]),
            "tranche": document.get("tranche") and Totals(document["tranche"]),
            "controls": [Control(**control) for control in document["controls"]],
        }
        return cls(**document | typed)

    def to_json(self) -> dict[str, Any]:
        inputs = {
            kind: dict(x) if kind == "configuration" else x for kind, x in self.inputs.items()
        }
        return vars(self) | {"inputs": inputs, "controls": list(map(vars, self.controls))}

    @property
    def failed(self) -> list[Control]:
        return [control for control in self.controls if not control.passed]

    @property
    def table_files(self) -> dict[str, FileRecord]:
        """All but the copies of the inputs."""
        return {name: record for name, record in self.files.items() if "rows" in record}

    @property
    def rows(self) -> dict[str, int]:
        """Of each table that the run wrote."""
        rows: dict[str, int] = {}
        for name, record in self.files.items():
            if "rows" in record:
                table = name.partition("/")[0]
                rows[table] = rows.get(table, 0) + record["rows"]
        return rows


@dataclass(frozen=True)
class Run:
    """A run's line in the store's manifest."""

    number: int
    as_of: date
    sha256: str
    """Of the run's own manifest."""
    passed: bool
    rows: dict[str, int]
    trend: Totals
    """The few totals that the report follows over the dates."""
    pruned: bool = False
    format: int = 1

    @classmethod
    def of(cls, run: Manifest, sha256: str, pruned: bool = False) -> "Run":
        trend = {name: run.totals.get(name) for name in (*_TREND, *_TREND_AMOUNTS)}
        trend = Totals(trend | {"with_extract": run.totals.get("rows_read") is not None})
        return cls(
            run.number, run.as_of, sha256, not run.failed, run.rows, trend, pruned, run.format
        )

    @classmethod
    def from_json(cls, line: dict[str, Any]) -> "Run":
        typed = {"as_of": date.fromisoformat(line["as_of"]), "trend": Totals(line["trend"])}
        return cls(**line | typed)

    @property
    def folder(self) -> str:
        return run_folder(self.number)

    @property
    def is_conversion(self) -> bool:
        """The first, or that of a further tranche."""
        return self.number == 1 or "proof" in self.rows

    @property
    def with_extract(self) -> bool:
        return self.trend["with_extract"]

    @property
    def with_target(self) -> bool:
        return "target_rows" in self.rows

    def holds(self, table: str) -> bool:
        return table in self.rows and (not self.pruned or table in KEPT_WHEN_PRUNED)


def run_folder(number: int) -> str:
    return f"runs/{number:06d}"
