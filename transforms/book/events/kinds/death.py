"""The insured dies, and the balance is paid out. A term-fix goes on to its term."""

import polars as pl

from ....columns import flags
from ...accounts.book import Setting
from ...valuation.terms import TariffColumns
from ..effects.dying import die
from ..effects.kind import Applied, Kind, Timing


def _apply(rows: pl.DataFrame, setting: Setting) -> Applied:
    of, alive = TariffColumns(rows, setting.portfolio), flags(rows["deceased"].is_null())
    refusals = [
        (~alive & of(lambda t: t.lives == 1), "the insured has died already"),
        (
            alive & of(lambda t: t.survivors is not None),
            "the annuity may go on for a survivor; deliver first_death, with the life that died",
        ),
    ]
    return die(rows, setting, pl.lit("first"), refusals)


KIND = Kind(
    order=70,
    timing=Timing.CLOSE_OF_DAY,
    apply=_apply,
    result="death benefit",
    synonyms="dth died deceased death_claim tod todesfall",
    befalls_one_policy=True,
)
