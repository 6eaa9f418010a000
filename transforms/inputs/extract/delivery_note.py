"""The count and totals that came with an extract, held against the rows that were read."""

from collections.abc import Sequence
from datetime import date

from ...errors import LifeconvError
from ...text import counted
from ..configuration.controls import Controls
from ..readers.stated import Tally


def check_delivery_note(files: Sequence[Tally], controls: Controls, as_of: date) -> None:
    """Stop where they differ: nothing may be booked from half a delivery."""
    if not controls.delivery:
        return
    key, last = f"[controls.delivery.{as_of}]", files[-1].source
    if not (stated := controls.delivery.get(as_of.isoformat())):
        last.note(f"it was not checked against a delivery note, as there is no {key}")
        return
    faults = [fault for name, x in stated.items() if (fault := _fault(files, name, x))]
    if faults:
        names = ", ".join(file.source.file.name for file in files)
        raise LifeconvError(
            f"{names}: the extract does not agree with its delivery note: {'; '.join(faults)}. "
            f"Have it delivered again, or correct {key}"
        )
    last.note(f"the extract agrees with its delivery note in {', '.join(stated)}")


def _fault(files: Sequence[Tally], name: str, stated: float) -> str | None:
    if name != "rows" and not any(name in file.amounts for file in files):
        return f"the note states {name}, and the extract has no such column"
    found = sum(file.between(name) for file in files)
    by_count = sum(file.between(f"{name} by count") or file.between(name) for file in files)
    if min(abs(found - stated), abs(by_count - stated)) <= 0.005 + 1e-12 * abs(stated):
        return None
    if name == "rows":
        return f"it has {counted(int(found), 'row')}, not {stated:,.0f}"
    unread = sum(file.between(f"{name} unread") for file in files)
    lacking = f" ({unread:,.0f} of its cells cannot be read)" if unread else ""
    return f"{name} adds up to {found:,.2f}{lacking}, not {stated:,.2f}"
