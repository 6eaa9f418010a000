"""The last step of a change to a store: its new manifest, report and DuckDB file take their place.

The change is made once the manifest is renamed. No fault after that may make it look undone.
"""

from contextlib import suppress
from pathlib import Path

from ..runtime.retries import with_retries
from .catalog import DATABASE, MANIFEST, REPORT
from .files import sync


def pending_files(store: Path) -> dict[str, Path]:
    return {name: store / f".new-{name}" for name in (MANIFEST, DATABASE, REPORT)}


def clear_pending(store: Path) -> None:
    for path in store.glob(".new-*"):
        with suppress(OSError):
            path.unlink()


def rename_pending(store: Path) -> list[str]:
    """Returns a sentence for whatever could not be done after the manifest was in place."""
    pending, left = pending_files(store), []
    for path in pending.values():
        sync(path)
    pending.pop(MANIFEST).replace(store / MANIFEST)
    for name, path in pending.items():
        try:
            # A client that wrote to the old DuckDB file may have left its log, which fits no other.
            with_retries((store / f"{name}.wal").unlink, True)
            with_retries(path.replace, store / name)
        except OSError as error:
            left.append(
                f"{name} is out of date, as it could not be replaced ({_reason(error)}); close "
                "the program that has it open, and run `lifeconv rebuild`."
            )
    try:
        with_retries(sync, store)
    except OSError as error:
        left.append(f"the disk did not confirm it ({_reason(error)}); run `lifeconv verify`.")
    return left


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).rstrip(".")
