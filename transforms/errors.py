"""The errors that a user is meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class LifeconvError(Exception):
    """The work cannot be done. The message names the place and the remedy."""


class ControlFailed(Exception):
    """A flow's run is booked, but a control failed. `result` is the run's result."""

    def __init__(self, result: Any = None) -> None:
        super().__init__("a control failed; see the run's summary")
        self.result = result

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return ControlFailed, ()  # Prefect stores a failed run's error, perhaps elsewhere.


def suggestion(word: str, known: Iterable[str], cutoff: float | None = None) -> str:
    """The remedy for an unknown word: the nearest known one, or else the first few of them."""
    # One slip changes a third of a short word; long words share that much by chance.
    if cutoff is None:
        cutoff = 0.6 if len(word) < 6 else 0.75
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff):
        return f'did you mean "{by_folded[nearest[0]]}"?'
    names = list(by_folded.values())
    if not names:
        return "there is none to choose from"
    return "choose from " + ", ".join(names[:12]) + (", …" if len(names) > 12 else "")
