"""What a night builds on: the run before it, and the earlier inputs that still hold."""

from collections import defaultdict
from datetime import date

from ...transforms.book.valuation.lookups import LOOKUP_TABLES
from ...transforms.errors import LifeconvError
from ...transforms.inputs.files import InputFile
from ...transforms.inputs.portfolio import DECLARED
from ...transforms.inputs.readers.toml import read_toml
from ...transforms.text import counted
from .catalog import Run, Store
from .declarations import earlier_declarations
from .files import sha256_of
from .integrity import require_sound

Inputs = dict[str, list[InputFile]]


def require_date(store: Store, as_of: date, restate: bool) -> None:
    if as_of >= store.latest.as_of:
        return
    if as_of < store.conversion.as_of:
        raise LifeconvError(f"{as_of} is earlier than the conversion of {store.conversion.as_of}")
    if not restate:
        raise LifeconvError(
            f"{store.path} is booked through {store.latest.as_of}, and {as_of} is earlier. Give a "
            "late event to a run of that date or a later one, which books the correction; or add "
            "--restate, which withdraws the later runs."
        )
    for run in (store.base_for(as_of), store.run_of(as_of)):
        if run and run.pruned:
            raise LifeconvError(
                f"{as_of} cannot be restated, as the run of {run.as_of} is pruned; choose a date "
                "just after one that is whole, such as a month's last"
            )


def require_sound_base(store: Store, as_of: date) -> None:
    """Check the hashes of the files that the night's figures follow from, and of the proof."""
    wanted: dict[int, list[str]] = defaultdict(list)
    for conversion in store.conversions:
        wanted[conversion.number] += ["inputs/configuration", "covers/", "proof/", "run_off/"]
    wanted[store.rates_for(store.base_for(as_of)).number] += LOOKUP_TABLES
    state = ["covers/", "accounts/", "events/", "breaks/", "target_breaks/", "open_ledger/"]
    state += ["payouts/", "inputs/settings", "inputs/declarations"]
    wanted[store.base_for(as_of).number] += state
    wanted[_last_up_to(store, as_of).number] += ["inputs/accepted", "inputs/settings"]
    if replaced := store.run_of(as_of):
        wanted[replaced.number] += ["inputs/"]
    for number, names in wanted.items():
        require_sound(store, store.runs[number - 1], tuple(names))


def _last_up_to(store: Store, as_of: date) -> Run:
    return store.run_of(as_of) or store.base_for(as_of)


def not_superseded(files: list[InputFile], newer: list[InputFile]) -> list[InputFile]:
    """A newer events file stands in for the one of its name, so that a correction counts once."""
    names = {file.name for file in newer}
    return [file for file in files if file.name not in names]


def _dropped_settings(earlier: list[InputFile], given: list[InputFile]) -> list[str]:
    """A file that only declares rates would loosen a limit again, without anyone's meaning to."""
    if not (earlier and given):
        return []
    if not (dropped := _keys(earlier[0]) - _keys(given[0]) - {"controls.delivery"}):
        return []
    return [
        f"{given[0].name} replaces the earlier settings, and lacks {', '.join(sorted(dropped))}. "
        "What they said no longer holds; to keep it, repeat it there and run this date again."
    ]


def _keys(settings: InputFile) -> set[str]:
    return {
        f"{section}.{key}"
        for section, keys in read_toml(settings).items()
        if section not in DECLARED and isinstance(keys, dict)
        for key in keys
    }


def with_standing_inputs(
    store: Store, as_of: date, given: Inputs, replace_events: bool
) -> tuple[Inputs, list[str]]:
    """The files given, and those of earlier runs that still hold; and notes that say so."""
    if as_of == store.base_for(as_of).as_of and given["events"]:
        raise LifeconvError(f"{as_of} is the date of a conversion; give events to a later date")
    inputs, notes = dict(given), []
    for kind in ("accepted", "settings"):
        inputs[kind] = given[kind] or store.inputs(_last_up_to(store, as_of), kind)
    notes += _dropped_settings(
        store.inputs(_last_up_to(store, as_of), "settings"), given["settings"]
    )
    if declared := earlier_declarations(store, store.base_for(as_of), inputs["settings"]):
        inputs["declarations"] = declared
    if later := [run for run in store.current if run.as_of > as_of]:
        notes.append(
            f"This run withdraws {counted(len(later), 'later date')}, up to {later[-1].as_of}. "
            "Their files are kept for audit, and their events must be given again."
        )
    if not (replaced := store.run_of(as_of)):
        return inputs, notes

    notes.append(f"This run replaces run {replaced.number}, which is kept for audit.")
    if not given["extract"] and (extract := store.inputs(replaced, "extract")):
        inputs["extract"] = extract
        notes.append("It uses that run's extract.")
    elif not given["extract"] and replaced.is_conversion:
        notes.append("It has no extract, as that of a tranche is not the whole book's.")
    if not given["target"] and (target := store.inputs(replaced, "target")):
        inputs["target"] = target
        notes.append("It uses that run's target file.")
    hashes = {sha256_of(file.path) for file in given["events"]}
    earlier = [] if replace_events else store.inputs(replaced, "events")
    earlier = [file for file in earlier if sha256_of(file.path) not in hashes]
    kept = not_superseded(earlier, given["events"])
    notes += [
        f"{f.name} stands in for that run's file of this name, whose events are dropped."
        for f in earlier
        if f not in kept
    ]
    if kept:
        inputs["events"] = [*kept, *given["events"]]
        notes.append("It applies that run's events too; --replace-events would drop them.")
    return inputs, notes
