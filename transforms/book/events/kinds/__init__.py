"""The kinds of event. Each file here declares one, as its `KIND`, and gives it its name."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

import polars as pl

from ..effects.kind import Kind, Timing

_FOUND = {m.name: import_module(f"{__name__}.{m.name}").KIND for m in iter_modules(__path__)}
KINDS: dict[str, Kind] = dict(sorted(_FOUND.items(), key=lambda item: (item[1].order, item[0])))
"""In the order in which events of one date apply."""

OWN_COLUMNS = {column.name: column for kind in KINDS.values() for column in kind.columns}


def is_kind(test: Callable[[Kind], object]) -> pl.Expr:
    return pl.col("event").is_in([name for name, kind in KINDS.items() if test(kind)])


MOVES_ACCOUNT = is_kind(lambda kind: kind.apply)
TAKES_TERMS = is_kind(lambda kind: kind.takes_terms)
TIMING = pl.col("event").replace_strict({name: int(kind.timing) for name, kind in KINDS.items()})
AT_CLOSE = int(Timing.CLOSE_OF_DAY) == TIMING
