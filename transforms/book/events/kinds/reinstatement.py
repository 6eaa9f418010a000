"""A lapse or a paid-up conversion is undone. The account is what it would have been without it."""

import numpy as np
import polars as pl

from .....formulas.arrays import Ints
from ....columns import flags, floats, ints
from ....text import HALF_A_CENT
from ...accounts.book import Setting, roll
from ..effects.kind import ENDED, Applied, Kind, Reasons, Timing
from ..effects.new_terms import moved_to

_CLAIMS = ("surrender", "death")
"""These have paid money out, or may have, so undoing one takes a confirmation."""


def _out_of_reach(rows: pl.DataFrame, months_past_term: Ints) -> Reasons:
    earlier, exit_ = pl.col("earlier").struct, pl.col("exit")
    total = earlier.field("sum_insured").sum().over("number")
    died = pl.col("deceased").ne_missing(earlier.field("deceased"))
    claimed, confirmed = rows.select(
        claimed=pl.col("earlier").is_not_null() & (exit_.is_in(_CLAIMS) | died),
        confirmed=(pl.col("confirmed_amount") - total).abs() < HALF_A_CENT,
    )
    yield (
        flags(claimed) & ~flags(confirmed),
        "it would undo a surrender or a death; if the old system has reversed that, deliver it "
        "again with the total sum insured as confirmed_amount",
    )
    yield (flags(rows["exit"] != "lapse") & ~flags(claimed)) | (months_past_term >= 0), ENDED
    yield (
        flags(rows["earlier"].is_null()),
        "the cover's last event is no lapse or paid_up; use a correction",
    )


def _reinstate(rows: pl.DataFrame, setting: Setting) -> Applied:
    day = ints(rows["day"])
    now, pieces = roll(rows, setting.covers(rows), setting, day)
    earlier = rows["earlier"].struct.unnest().with_columns(rows["rider_state"], rows["payments"])
    restored, _ = roll(earlier, setting.covers(earlier), setting, day)
    restored = restored.with_columns(
        np.maximum(restored[name], now[name]) for name in ("worst_difference", "worst_shortfall")
    )
    arrears = floats(restored["premiums_due"] - now["premiums_due"])
    moved = moved_to(now, restored, day, "reinstatement", arrears=arrears)
    return Applied(restored, [*pieces, moved.take(flags(restored["begun"]))])


KIND = Kind(
    order=84,
    timing=Timing.CLOSE_OF_DAY,
    apply=_reinstate,
    out_of_reach=_out_of_reach,
    undoes=("lapse", "paid_up", "first_death", *_CLAIMS),
    synonyms="reinstated revival wik wiederinkraftsetzung",
)
