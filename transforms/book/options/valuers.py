"""Each option's value for a cell, computed once in a process."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from threading import Lock

from ....formulas.basis.life_table import LifeTable
from ...inputs.configuration.options import Options
from ...inputs.configuration.tariff import Tariff
from .cells import Cell, Valued, rated
from .riders import RiderValuer
from .selection import selection_faults, value_selection
from .switch_cells import value_switch

_SELECTIVE = ("renewal", "increase")
_CELLS_AT_ONCE = 256
_VALUERS_KEPT = 256
_TOO_OLD = "the table, with this cover's extra mortality, ends before this age; correct either"


class Valuer:
    """One option of one tariff, on one life table."""

    def __init__(self, tariff: Tariff, options: Options, option: str, table: LifeTable) -> None:
        self._options, self._option, self._table = options, option, table
        self._known: dict[Cell, Valued] = {}
        self._lock = Lock()
        self._value: Callable[[Sequence[Cell]], list[Valued]]
        if option in _SELECTIVE:
            self._value = partial(value_selection, tariff, options, option, table)
        elif option == "switch":
            self._value = partial(value_switch, tariff, options, table)
        else:
            self._value = RiderValuer(tariff, options, table)

    def faults(self, cells: Sequence[Cell]) -> dict[Cell, tuple[str, str]]:
        """The cells that cannot be valued, with the field at fault and the reason."""
        new = [cell for cell in cells if cell not in self._known]
        faults = {
            cell: ("entry_age", _TOO_OLD)
            for cell in new
            if cell.entry_age not in rated(self._table, cell.extra_mortality).entry_ages
        }
        if self._option in _SELECTIVE:
            new = [cell for cell in new if cell not in faults]
            reasons = selection_faults(self._options, self._option, self._table, new)
            faults |= {c: ("term_years", why) for c, why in zip(new, reasons, strict=True) if why}
        return faults

    def values(self, cells: Sequence[Cell]) -> list[Valued]:
        with self._lock:
            # Cells of like terms share a batch, which is padded to its longest.
            new = sorted(set(cells) - self._known.keys(), key=lambda cell: cell.term_years or 999)
            for first in range(0, len(new), _CELLS_AT_ONCE):
                batch = new[first : first + _CELLS_AT_ONCE]
                self._known.update(zip(batch, self._value(batch), strict=True))
        return [self._known[cell] for cell in cells]


_valuers: dict[Hashable, Valuer] = {}
_lock = Lock()


def valuer(tariff: Tariff, option: str, table: LifeTable) -> Valuer:
    """Found by content, since each partition's task may have read the portfolio for itself."""
    assert tariff.options
    select = None if table.select is None else (table.first_select_age, table.select.tobytes())
    basis = (table.first_age, table.q.tobytes(), select, table.law, table.selection)
    key = (option, tariff.model_dump_json(), basis)
    with _lock:
        if key not in _valuers:
            if len(_valuers) >= _VALUERS_KEPT:
                del _valuers[next(iter(_valuers))]
            _valuers[key] = Valuer(tariff, tariff.options, option, table)
        return _valuers[key]
