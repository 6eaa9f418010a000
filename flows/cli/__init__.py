"""The command line. It imports nothing heavy until a command runs."""

import argparse
import atexit
import errno
import gc
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from ...transforms.errors import LifeconvError
from ...transforms.text import printable
from .output import standard_streams

COULD_NOT_RUN = 2
_COMMANDS = (
    "starting",
    "table",
    "runs",
    "schedule",
    "sql",
    "explain",
    "rehearsing",
    "fit",
    "quote",
    "verify",
    "export",
    "upkeep",
)
_EPILOG = """\
Try it:
  lifeconv sample book
  lifeconv convert book --as-of 2025-12-31 --out store

Exit status: 0 if all controls pass, 1 if one fails, 2 if the command could not run.
`lifeconv COMMAND --help` describes a command."""


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="lifeconv",
        description="Convert conventional life policies into universal-life accounts,\n"
        "prove that no value changes, and reconcile old against new every night.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    root.add_argument("--version", action="store_true", help="print the version")
    commands = root.add_subparsers(title="commands", metavar="COMMAND")
    for name in _COMMANDS:
        import_module(f".{name}", __package__).register(commands)
    # An abbreviated flag would be a promise too, and the next new flag could break it.
    for each in (root, *commands.choices.values()):
        each.allow_abbrev = False
    return root


def main(argv: Sequence[str] | None = None) -> int:
    atexit.register(gc.freeze)  # Or Python would search all its libraries for garbage as it ends.
    with standard_streams():
        return _run(argv)


def _run(argv: Sequence[str] | None) -> int:
    root = parser()
    arguments = root.parse_args(argv)
    if arguments.version:
        from importlib.metadata import version

        print(f"lifeconv {version('lifeconv')}")
        return 0
    if "run" not in arguments:
        root.print_help(sys.stderr)
        return COULD_NOT_RUN
    try:
        with _ended_as_by_ctrl_c():
            status = arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _stopped("interrupted")
    except LifeconvError as error:
        return _stopped(str(error))
    except BaseException as error:  # A panic in Polars is no Exception.
        if isinstance(error, SystemExit) or os.environ.get("LIFECONV_DEBUG"):
            raise
        return _stopped(_unforeseen(error))
    return status


@contextmanager
def _ended_as_by_ctrl_c() -> Iterator[None]:
    """SIGTERM, and Windows' Ctrl-Break, would end the process with nothing cleared away."""
    endings = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGBREAK")]
    if threading.current_thread() is not threading.main_thread():
        endings = []
    before = {each: signal.signal(each, signal.default_int_handler) for each in endings}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


def _unforeseen(error: BaseException) -> str:
    # Polars leaves errno unset, and gives the system's words in its text.
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    if full or re.search("No space left|quota exceeded|not enough space on the disk", str(error)):
        return "the disk is full; free some space and run this again. The last good state stands."
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}; check the path, its permissions and its disk"
    if isinstance(error, MemoryError):
        return "out of memory; set LIFECONV_WORKERS=1, or convert with a smaller --partition-rows"
    return f"internal error ({type(error).__name__}: {error}); set LIFECONV_DEBUG=1 for the details"


def _stopped(message: str) -> int:
    print("lifeconv: " + printable(message, keep="\n"), file=sys.stderr)
    return COULD_NOT_RUN
