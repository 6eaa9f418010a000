"""What a run comes to, for a program, for the terminal and for Prefect."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from ...transforms.manifest import Control, Finding, Totals, besides, in_words
from ...transforms.text import aligned, as_code_block, counted, money, printable
from .catalog import REPORT, Store
from .findings import open_findings


@dataclass(frozen=True)
class RunResult:
    store: Path
    run: int
    as_of: date
    controls: list[Control]
    totals: Totals
    """Counts and exact amounts, by the names in docs/store.md."""
    notes: list[str]
    open_findings: list[Finding] = field(default_factory=list)
    """What this run or an earlier one has failed, and is neither mended nor accepted."""
    currency: str | None = None
    """Of every amount, where the extract names it."""
    tranche: Totals | None = None
    """Where the run added one: the totals of that alone. `totals` are the whole book's."""

    @property
    def passed(self) -> bool:
        return all(control.passed for control in self.controls)

    @property
    def report(self) -> Path:
        return self.store / REPORT

    def __str__(self) -> str:
        kind = "Conversion" if self.run == 1 else "Tranche" if self.tranche else "Reconciliation"
        controls = [("", "Control", "Found", "Limit"), *map(_control_row, self.controls)]
        remedies = [f"{c.title}: {c.remedy}." for c in self.controls if not c.passed]
        earlier = besides(self.open_findings, self.run, self.controls)
        open_ = f", with {counted(len(earlier), 'open finding')}" * bool(earlier)
        blocks = [
            f"{'PASSED' if self.passed else 'FAILED'}  {kind} as of {self.as_of}{open_}",
            aligned(list(self._facts()), [False, False], "  "),
            aligned(controls, [False, False, True, True], "  "),
            "\n".join(f"OPEN  {line}" for line in in_words(earlier)),
            "\n".join(printable(line) for line in [*remedies, *self.notes]),
            f"Report: {printable(str(self.report))}",
        ]
        return "\n\n".join(block for block in blocks if block)

    @property
    def markdown(self) -> str:
        return as_code_block(str(self))

    def _facts(self) -> Iterator[tuple[str, str]]:
        totals = self.tranche or self.totals

        def counts(**labels: str) -> str:
            shown = [
                f"{n:,} {label}" for name, label in labels.items() if (n := getattr(totals, name))
            ]
            return ", ".join(shown) or "none"

        if totals.rows_read is not None:
            fates = counts(
                rows_valued="valued",
                rows_rejected="rejected",
                rows_out_of_force="out of force",
                rows_other_currency="in other currencies",
                rows_unexpected="not among the accounts",
            )
            yield "Rows", f"{totals.rows_read:,} read: {fates}"
        statuses = counts(
            agreeing="match",
            without_legacy="not compared",
            breaks="break",
            accepted="accepted",
            new="new",
            missing="missing",
        )
        yield "Policies", f"{totals.policies:,} in force: {statuses}"
        if totals.with_target:
            statuses = counts(
                target_matches="match",
                target_breaks="break",
                target_accepted="accepted",
                target_new="new",
                target_missing="missing",
            )
            yield "In the target", statuses
        if self.currency:
            yield "Currency", self.currency
        names = ["legacy"] * bool(totals.legacy) + ["conventional", "universal"]
        names += ["target"] * totals.with_target
        names += [name for name in ("remedy", "rounding_drift") if totals[name]]
        names += [name for name in ("deposit", "surplus", "loan") if totals.get(name)]
        names += ["option_reserve", "liability"] * bool(totals.option_reserve)
        width = max(len(money(totals[name])) for name in names)
        for name in names:
            yield name.capitalize().replace("_", " "), money(totals[name]).rjust(width)
        if self.run > 1 and not self.tranche:
            yield (
                "Exceptions",
                counts(new_breaks="new", standing_breaks="standing", cleared_breaks="cleared"),
            )
            yield (
                "Events",
                counts(
                    events_applied="applied",
                    events_late="of them late",
                    events_pending="waiting",
                    events_repeated="seen before",
                    events_rejected="rejected",
                ),
            )
            paid = counts(
                payout_matches="match",
                payout_breaks="break",
                payouts_accepted="accepted",
                payouts_not_compared="not compared",
            )
            if paid != "none":
                yield "Payouts", paid
            return
        proof = counts(exact="exact", higher="higher", lower="lower before any remedy")
        yield "Proof", proof
        if totals.exact:
            yield "", f"worst anniversary among the exact: {totals.worst_exact_difference:.1e}"
        yield from (("", stop) for stop in totals.early_stops)
        if self.tranche:
            book = self.totals
            yield "Whole book", f"{book.policies:,} in force, worth {money(book.universal)}"


def _control_row(control: Control) -> tuple[str, str, str, str]:
    verdict = "ok" if control.passed else "FAIL"
    return verdict, control.title, control.shown(control.found), control.shown(control.limit)


def result_of(store: Store) -> RunResult:
    """The store's latest run."""
    run = store.manifest(store.latest)
    notes = [*run.notes, *(f"The run is booked, but {each}" for each in store.left_undone)]
    outcome = run.controls, run.totals, notes, open_findings(store)
    return RunResult(store.path, run.number, run.as_of, *outcome, run.currency, run.tranche)
