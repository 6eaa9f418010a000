"""Progress on standard error: nothing for quick work, and little in a log."""

import sys
from time import monotonic
from typing import Self

QUIET_SECONDS = 2.0
LOG_INTERVAL_SECONDS = 15.0


class Progress:
    """One line that updates on a terminal, and is wiped at the end; elsewhere sparse lines."""

    def __init__(self, name: str, total: int) -> None:
        self._name, self._total = name, total
        self._started = monotonic()
        self._next_at = QUIET_SECONDS
        self._line = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._line:  # Blanks, because Windows' older console would print an escape code.
            print(f"\r{' ' * len(self._line)}\r", end="", file=sys.stderr, flush=True)

    def show(self, done: int) -> None:
        elapsed = monotonic() - self._started
        if elapsed < self._next_at or done == self._total:
            return
        line = f"{self._name}: {done:,} of {self._total:,} done after {elapsed:.0f} s"
        if sys.stderr.isatty():
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            self._line = line
        else:
            print(line, file=sys.stderr, flush=True)
            self._next_at = elapsed + LOG_INTERVAL_SECONDS
