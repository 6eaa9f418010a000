"""One of two lives dies. An annuity with `survivors` goes on, and else it ends as by `death`."""

import polars as pl

from ....columns import flags
from ....input_columns import Column
from ...accounts.book import Setting
from ..effects.dying import die
from ..effects.kind import Applied, Fault, Kind, Timing

_LIVES = {"first": "first", "1": "first", "second": "second", "2": "second"}
_LIFE = pl.col("life").str.to_lowercase().replace_strict(_LIVES, default=None)


def _apply(rows: pl.DataFrame, setting: Setting) -> Applied:
    one_life = rows.select(pl.col("sex_2").is_null().all().over("number")).to_series()
    refusals = [
        (flags(one_life), "only one life is insured; deliver death"),
        (flags(rows["deceased"].is_not_null()), "one life has died already; deliver death"),
    ]
    return die(rows, setting, _LIFE, refusals)


KIND = Kind(
    order=65,
    timing=Timing.CLOSE_OF_DAY,
    apply=_apply,
    columns=(Column("life", "text", meaning="Who has died: `first` or `second`."),),
    faults=(Fault("life", _LIFE.is_null(), "must say who died: first or second"),),
    result="death benefit",
    befalls_one_policy=True,
)
