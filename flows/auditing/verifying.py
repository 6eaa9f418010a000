"""`verify`: whether a store is still what its runs wrote."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...transforms.errors import LifeconvError
from ...transforms.manifest import Control, Finding, in_words
from ...transforms.text import aligned, counted, printable
from ..arguments import PathLike
from ..store.catalog import MANIFEST, Run, Store
from ..store.findings import open_findings
from ..store.integrity import Corrected, Fault, Refused, derived_faults, opened_if_sound, run_faults

_FAULTS_SHOWN = 50
_RUNS_SHOWN = 12
_CORRECTED = "Corrected by a later release, and no damage. The store keeps the earlier figures:"


@dataclass(frozen=True)
class Verification:
    store: Path
    faults: list[Fault]
    """Each has the `file` within the store, and its `problem`."""
    runs: tuple[Run, ...] = ()
    replayed: tuple[int, ...] | None = None
    """The runs that were recomputed; None if that was not asked for."""
    corrected: list[Fault] = field(default_factory=list)
    """Where the replay differs because a later release has corrected a figure or a reader."""
    open_findings: list[Finding] = field(default_factory=list)
    """They are no fault of the store. A damaged store is not asked for them."""

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def pruned(self) -> tuple[int, ...]:
        return tuple(run.number for run in self.runs if run.pruned)

    @property
    def sha256(self) -> str | None:
        """The latest run's hash, which stands for every run up to it."""
        return self.runs[-1].sha256 if self.runs else None

    def __str__(self) -> str:
        verdict = "VERIFIED" if self.passed else f"FAILED  {counted(len(self.faults), 'fault')} in"
        blocks = [
            f"{verdict} {printable(str(self.store))}",
            _lines(self.faults),
            aligned(list(self._facts()), [False, False], "  ") if self.runs else "",
            "\n".join(f"OPEN  {printable(line)}" for line in in_words(self.open_findings)),
            f"{_CORRECTED}\n{_lines(self.corrected)}" if self.corrected else "",
        ]
        return "\n\n".join(block for block in blocks if block)

    def _facts(self) -> Iterator[tuple[str, str]]:
        latest = self.runs[-1]
        yield "Runs", f"{len(self.runs):,}, from {self.runs[0].as_of} to {latest.as_of}"
        if self.pruned:
            yield "Pruned", _listed(self.pruned)
        if self.replayed is not None:
            yield "Replayed", _listed(self.replayed)
            left = tuple(run.number for run in self.runs if run.number not in self.replayed)
            if left:
                why = "inputs or starting balances pruned" + ("" if self.passed else " or damaged")
                why += ", or inputs now refused" * any(type(c) is Refused for c in self.corrected)
                yield "Not replayed", f"{_listed(left)} ({why})"
        controls = "passed its controls" if latest.passed else "FAILED its controls"
        if latest.passed and self.open_findings:
            controls += f", with {counted(len(self.open_findings), 'open finding')}"
        yield "Latest run", f"{latest.number}, which {controls}"
        if self.passed:
            yield "Its hash", latest.sha256


def verify(store: PathLike, *, replay: bool = False) -> Verification:
    """Check a store's manifests, their chain, and the hash of every file. Nothing is written.

    With `replay`, also recompute each run whose inputs and starting balances are still there.
    Faults are returned. Raises LifeconvError for a folder that is no store, or a newer format.
    """
    path = Path(store)
    while True:
        before = _state(path)
        found = _verified(path, replay)
        # A run or a prune that ended meanwhile has changed files that the old manifest names.
        if found.passed or _state(path) == before:
            return found


def _verified(path: Path, replay: bool) -> Verification:
    store = opened_if_sound(path)
    if not isinstance(store, Store):
        return Verification(path, [store])
    derived = list(derived_faults(store))
    by_run = {run.number: list(run_faults(store, run)) for run in store.runs}
    faults = [fault for found in by_run.values() for fault in found] + derived
    findings = [] if any(by_run.values()) else _open_findings(store)
    if not replay:
        return Verification(path, faults, store.runs, open_findings=findings)

    from .database_faults import database_faults
    from .replaying import replayed_runs

    replayed = dict(replayed_runs(store, {number for number, found in by_run.items() if found}))
    if not faults:
        faults += database_faults(store)
    differences = [each for found in replayed.values() for each in found]
    faults += [each for each in differences if not isinstance(each, Corrected)]
    corrected: list[Fault] = [each for each in differences if isinstance(each, Corrected)]
    whole = (n for n, found in replayed.items() if not any(type(f) is Refused for f in found))
    return Verification(path, faults, store.runs, tuple(whole), corrected, findings)


def _open_findings(store: Store) -> list[Finding]:
    try:
        return open_findings(store)
    except LifeconvError as error:  # A stricter release may refuse the stored configuration.
        unknown = Control("unread", "Stored settings now refused", 1, 0, False, False, str(error))
        return [Finding(unknown, store.latest.number, store.latest.as_of)]


def _lines(faults: list[Fault]) -> str:
    lines = [printable(f"{each.file}: {each.problem}") for each in faults[:_FAULTS_SHOWN]]
    more = len(faults) - _FAULTS_SHOWN
    return "\n".join(lines + [f"… and {more:,} more."] * (more > 0))


def _state(path: Path) -> bytes | None:
    return (path / MANIFEST).read_bytes() if (path / MANIFEST).is_file() else None


def _listed(numbers: tuple[int, ...]) -> str:
    """Run numbers, with each unbroken series as first–last."""
    known = set(numbers)
    firsts = [n for n in numbers if n - 1 not in known]
    lasts = [n for n in numbers if n + 1 not in known]
    series = [str(a) if a == b else f"{a}–{b}" for a, b in zip(firsts, lasts, strict=True)]
    shown = ", ".join(series[:_RUNS_SHOWN]) + ", …" * (len(series) > _RUNS_SHOWN)
    return f"{counted(len(numbers), 'run')}: {shown}" if numbers else "none"
