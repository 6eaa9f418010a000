"""The inbox: which of its files are deliveries, of what date, and whether they are whole."""

import os
import re
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ...transforms.errors import LifeconvError

_KIND = re.compile(r"(?<![a-z])(extract|event)s?(?![a-z])")
_TARGET = re.compile(r"(?<![a-z])targets?(?![a-z])")
_DATES = (
    r"(?P<y>(?:19|2\d)\d\d)(?P<mark>[-_. ])(?P<m>\d\d?)(?P=mark)(?P<d>\d\d?)",
    r"(?P<y>(?:19|2\d)\d\d)(?P<m>\d\d)(?P<d>\d\d)(?:\d{4}|\d{6})?",
    # No country writes the month first between points. With other marks the order is in doubt.
    r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4})",
)
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".writing")
_BACKUPS = ("~", "#", ".bak", ".old", ".orig", ".save", ".swp", ".swo")
_COMPANIONS = (".md5", ".sha1", ".sha256", ".sha512", ".sig", ".done", ".ok", ".ready", ".log")


@dataclass(frozen=True)
class Delivery:
    path: Path
    kind: str
    """`extract`, `events` or `target`."""
    day: date
    unfinished: bool
    """By its name."""


class Inbox(NamedTuple):
    deliveries: list[Delivery]
    notes: list[str]


def require_inbox(folder: Path) -> None:
    if not folder.is_dir():
        raise LifeconvError(f"{folder}: there is no such folder; check --inbox")


def read_inbox(folder: Path) -> Inbox:
    require_inbox(folder)
    deliveries, notes = [], []
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        # Office programs and macOS leave the first three beside a file that they have opened.
        if name.startswith(("~$", ".~", "._")) or name.endswith(_COMPANIONS):
            continue
        kinds, days = set(_KIND.findall(name)), set(_days(name))
        if days and _TARGET.search(name):
            kinds = {"target"} | (kinds - {"extract"})
        if path.is_dir() or not (kinds or "extract" in name or "event" in name):
            if days and (kinds or not path.is_dir()):
                notes.append(
                    f"{path.name} is not taken: it is no extract-DATE, events-DATE or "
                    "target-DATE file."
                )
        elif name.endswith(_BACKUPS):
            notes.append(f"{path.name} is not taken: by its name it is a backup.")
        elif len(kinds) != 1 or len(days) != 1:
            raise LifeconvError(
                f"{path} looks like a delivery, but its name does not give one kind and one date; "
                "rename it as extract-2026-01-31.csv or events-2026-01-31.csv, or move it away"
            )
        else:
            kind = kinds.pop().replace("event", "events")
            # rsync writes to a hidden name.
            unfinished = name.startswith(".") or name.endswith(_UNFINISHED)
            deliveries.append(Delivery(path, kind, days.pop(), unfinished))
    return Inbox(sorted(deliveries, key=lambda delivery: delivery.day), notes)


def _days(name: str) -> Iterator[date]:
    for spelling in _DATES:
        for found in re.finditer(rf"(?<!\d){spelling}(?!\d)", name, re.ASCII):
            with suppress(ValueError):
                yield date(*(int(found[part]) for part in "ymd"))


def still_written(deliveries: list[Delivery], settle: float) -> list[Delivery]:
    """Those that are not known to be whole. Waits until each has been left alone for `settle` s."""
    before = {delivery: _state(delivery.path) for delivery in deliveries}
    if newest := max((state[-1] for state in before.values() if state), default=0):
        # Another machine's clock may be ahead.
        time.sleep(min(max(newest + settle - time.time(), 0), settle))
    held = _open_for_writing() if deliveries else set()
    return [
        delivery
        for delivery, state in before.items()
        if delivery.unfinished
        or state is None
        or state != _state(delivery.path)
        or str(delivery.path.resolve()) in held
        or _has_writer_on_windows(delivery.path)
    ]


def changed_at(path: Path) -> float:
    """A copy can keep the time of its source, but not the time at which its inode changed."""
    found = path.stat()
    return max(found.st_mtime, found.st_ctime)


def _state(path: Path) -> tuple[int, float] | None:
    try:
        return path.stat().st_size, changed_at(path)
    except FileNotFoundError:
        return None


def _has_writer_on_windows(path: Path) -> bool:
    """Windows refuses a reader that would share the file only with readers, while one writes."""
    if sys.platform == "win32":
        import _winapi as api

        with_readers, in_use = 1, 32
        try:
            how = (api.GENERIC_READ, with_readers, api.NULL, api.OPEN_EXISTING, 0, api.NULL)
            api.CloseHandle(api.CreateFile(str(path), *how))
        except OSError as error:
            return error.winerror == in_use
    return False


def _open_for_writing() -> set[str]:
    """As far as Linux shows it: a writer may stall for longer than anyone would wait."""
    paths = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError), os.scandir(process / "fd") as descriptors:
            for descriptor in descriptors:
                with suppress(OSError):
                    if descriptor.stat(follow_symlinks=False).st_mode & stat.S_IWUSR:
                        paths.add(str(Path(descriptor).readlink()))
    return paths
