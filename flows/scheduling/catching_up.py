"""One catch-up: the inbox set against the store's manifests, and a run for each night that is due.

The manifests are the only record of what was taken, so no other can disagree with them.
"""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...transforms.errors import LifeconvError
from ...transforms.inputs.files import InputFile
from ...transforms.text import aligned, as_code_block, counted, printable
from ..arguments import as_parameter
from ..nightly import night_job
from ..runtime.retries import with_retries
from ..runtime.runner import Runner
from ..store.catalog import MANIFEST, Run, Store
from ..store.files import sha256_of
from ..store.night_inputs import not_superseded
from ..store.results import RunResult
from .inbox import Delivery, changed_at, read_inbox, still_written

FLOW = "nightly"
LONG_SILENCE_DAYS = 7


@dataclass(frozen=True)
class CatchUp:
    runs: list[RunResult]
    """In the order of their dates; none if nothing was due."""
    booked_through: date
    notes: list[str]
    """Each delivery that was not taken, and why."""
    silent_days: int = 0
    """From the last date that had a delivery to the last that is due."""
    max_silence: int | None = None

    @property
    def passed(self) -> bool:
        return all(run.passed for run in self.runs) and not self._too_silent

    @property
    def _too_silent(self) -> bool:
        return self.max_silence is not None and self.silent_days > self.max_silence

    def _silence(self) -> str:
        fact = f"Nothing has been taken from the inbox for {counted(self.silent_days, 'day')}"
        if self._too_silent:
            return f"FAILED  {fact}, and the limit is {self.max_silence}; check the deliveries."
        if self.max_silence is None and self.silent_days > LONG_SILENCE_DAYS:
            return f"Warning: {fact}. With --max-silence DAYS, this fails."
        return ""

    def __str__(self) -> str:
        idle = f"Nothing is due. The store is booked through {self.booked_through}."
        blocks = [
            self._silence() if self._too_silent else "",
            self._overview() if len(self.runs) > 1 else "",
            str(self.runs[-1]) if self.runs else idle,
            "\n".join(map(printable, self.notes)),
            "" if self._too_silent else self._silence(),
        ]
        return "\n\n".join(filter(None, blocks))

    def _overview(self) -> str:
        nights = [
            (str(run.as_of), f"run {run.run}", "; ".join(_failures(run)) or "passed")
            for run in self.runs
        ]
        verdict = f"{'PASSED' if self.passed else 'FAILED'}  {counted(len(nights), 'night')}"
        return f"{verdict}\n\n{aligned(nights, [False] * 3, '  ')}"

    @property
    def markdown(self) -> str:
        return as_code_block(str(self))


def _failures(run: RunResult) -> list[str]:
    return [f"FAILED: {control.title}" for control in run.controls if not control.passed]


@dataclass
class _Night:
    day: date
    extract: list[InputFile] = field(default_factory=list)
    events: list[InputFile] = field(default_factory=list)
    target: list[InputFile] = field(default_factory=list)


class _Taken(NamedTuple):
    run: Run
    kind: str
    name: str
    sha256: str
    size: int


def catch_up_job(
    runner: Runner,
    store: str,
    inbox: str,
    timezone: str | None,
    until: str | None,
    settle: float,
    max_silence: int | None = None,
) -> CatchUp:
    today = datetime.now(ZoneInfo(timezone) if timezone else None).date()
    last = date.fromisoformat(until) if until else today - timedelta(1)
    nights, notes = runner.step(_read_inbox, Path(store), Path(inbox), last, settle)
    runs: list[RunResult] = []
    for night in nights:
        # A night lists all its events, those that an earlier run of its date had too.
        job = partial(
            night_job,
            extract=as_parameter(night.extract),
            events=as_parameter(night.events),
            target=as_parameter(night.target),
            accepted=[],
            settings=[],
            replace_events=True,
        )
        try:
            runs.append(with_retries(job, runner, store, str(night.day)))
        except LifeconvError as error:
            failed = ", ".join(str(run.as_of) for run in runs if not run.passed)
            before = f"\nBefore it, {counted(len(runs), 'night')} ran" * bool(runs)
            before += f", and a control FAILED on {failed}" * bool(failed)
            raise LifeconvError(
                f"the night of {night.day} cannot be run: {error}{before}"
            ) from None
    booked, delivered = with_retries(_last_dates, Path(store))
    return CatchUp(runs, booked, notes, max((min(last, today) - delivered).days, 0), max_silence)


def _last_dates(path: Path) -> tuple[date, date]:
    """The last that is booked, and the last that had a delivery. A run by hand may have none."""
    store = Store.open(path)
    fed = next((run for run in reversed(store.standing) if _taken(store, run)), store.conversion)
    return store.latest.as_of, fed.as_of


def _read_inbox(
    path: Path, inbox: Path, last: date, settle: float
) -> tuple[list[_Night], list[str]]:
    store, (deliveries, notes) = Store.open(path), read_inbox(inbox)
    taken = [file for run in store.standing for file in _taken(store, run)]
    if later := [d.path.name for d in deliveries if d.day > last]:
        more = f" and {len(later) - 1:,} more" * (len(later) > 1)
        notes.append(f"Not due yet, being dated after {last}: {later[0]}{more}.")

    fresh = []
    for delivery in (d for d in deliveries if d.day <= last):
        if not delivery.unfinished and _is_taken(delivery, taken, store):
            continue
        if reason := _too_late(delivery, store):
            notes.append(f"{delivery.path.name} is not taken: {reason}.")
        else:
            fresh.append(delivery)

    for waiting in still_written(fresh, settle):
        # The nights keep their order, so those after it wait too. A late file holds up nothing.
        in_order = waiting.day >= store.latest.as_of
        fresh = [d for d in fresh if (d.day < waiting.day if in_order else d != waiting)]
        held = "its night and later ones wait" if in_order else "it waits"
        notes.append(f"{waiting.path.name} is still being written, so {held}.")

    nights, late = _nights(fresh, deliveries, store)
    # The conversion's own date takes no events.
    first = next((night for night in nights if night.day > store.conversions[-1].as_of), None)
    if first:
        missed = [_input(delivery) for delivery in late]
        first.events = [*missed, *not_superseded(first.events, missed)]
    earlier_names = {file.name for file in taken}
    for delivery in late:
        fate = f"went into the run of {first.day}" if first else "waits for the next run"
        notes.append(f"{delivery.path.name} came after its date was booked, and {fate}.")
        if delivery.path.name in earlier_names:
            notes.append(
                "What its earlier version booked stays booked; if that is wrong, run "
                f"`lifeconv reconcile {path} --as-of {delivery.day} --restate "
                f"--events {delivery.path}`."
            )
    if last > store.latest.as_of and all(d.day != last for d in deliveries):
        notes.append(f"Nothing has been delivered for {last}.")
    return nights, notes


def _taken(store: Store, run: Run) -> list[_Taken]:
    manifest = store.manifest(run)
    return [
        _Taken(run, kind, name, manifest.files[copy]["sha256"], manifest.files[copy]["bytes"])
        for kind in ("extract", "events", "target")
        for name, copy in manifest.inputs.get(kind, [])
    ]


def _is_taken(delivery: Delivery, taken: list[_Taken], store: Store) -> bool:
    if delivery.day > store.latest.as_of:
        return False
    size = delivery.path.stat().st_size
    alike = [file for file in taken if (file.kind, file.size) == (delivery.kind, size)]
    if delivery.kind != "events":
        alike = [file for file in alike if file.run.as_of == delivery.day]
        # Old extracts are large, so only one that was touched since its run is read again.
        untouched = any(not _changed_since(delivery, file.run, store) for file in alike)
        if untouched and delivery.day < store.latest.as_of:
            return True
    digest = sha256_of(delivery.path) if alike else None
    runs = [file.run for file in alike if file.sha256 == digest]
    if delivery.day < store.latest.as_of or store.latest in runs or not runs:
        return bool(runs)
    if all(run.as_of < delivery.day for run in runs):
        return False
    # A later run of the date went without it. That stands, unless it was delivered again since.
    return not _changed_since(delivery, store.latest, store)


def _changed_since(delivery: Delivery, run: Run, store: Store) -> bool:
    return changed_at(delivery.path) > (store.path / run.folder / MANIFEST).stat().st_mtime


def _too_late(delivery: Delivery, store: Store) -> str | None:
    if delivery.day < store.conversion.as_of:
        return f"it is older than the conversion of {store.conversion.as_of}"
    if delivery.kind != "events" and delivery.day < store.latest.as_of:
        booked = f"the store is booked through {store.latest.as_of}"
        return f"{booked}, and only `lifeconv reconcile --restate` runs an earlier date again"
    return None


def _nights(
    fresh: list[Delivery], deliveries: list[Delivery], store: Store
) -> tuple[list[_Night], list[Delivery]]:
    """The nights that are due, and the events that have missed theirs."""
    booked, opened = store.latest.as_of, store.conversions[-1].as_of
    late = [d for d in fresh if d.kind == "events" and (d.day < booked or d.day == opened)]
    due = [delivery for delivery in fresh if delivery not in late]
    nights = []
    for day in sorted({delivery.day for delivery in due}):
        night = _Night(day, events=[_input(d) for d in due if (d.day, d.kind) == (day, "events")])
        for kind, files in (("extract", night.extract), ("target", night.target)):
            if any((d.day, d.kind) == (day, kind) for d in due):
                # One part that has changed needs the others with it.
                files += [_input(d) for d in deliveries if (d.day, d.kind) == (day, kind)]
        if day == booked:
            earlier = store.inputs(store.latest, "events")
            night.events = [*not_superseded(earlier, night.events), *night.events]
        nights.append(night)
    return nights, late


def _input(delivery: Delivery) -> InputFile:
    return InputFile(delivery.path.name, delivery.path)
