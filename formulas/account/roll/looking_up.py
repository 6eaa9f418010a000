"""The amounts of a batch's year and the rates of its month, fetched into `now`."""

import numba

from ...arrays import MONTHS, Floats, Ints
from ...instalments import DUE, NOT_YET_DUE
from ..entries import When
from .batches import Block, Record
from .compiling import step


@step
def look_up_year(block: Block, batch: Record, now: Record, y: int) -> None:
    """The year's amounts. Those of entries are added up by their timing."""
    at = y, slice(batch.offset, batch.offset + batch.covers)
    for c in range(batch.covers):
        now.row[c] = min(batch.first_row[c] + numba.uint64(y), batch.last_row[c])
    now.yearly[:] = 0.0
    for entry, when in enumerate(block.timing):
        amounts = block.amounts[entry][at]
        for c in range(batch.covers):
            now.yearly[when, c] += amounts[c]
    years, reserves = block.years, block.reserves
    _copy(now.zillmer_set_up, years.zillmer_set_up[at])
    _copy(now.zillmer_release, years.zillmer_release[at])
    _copy(now.billed, years.billed[at])
    _copy(now.instalments, years.instalments[at])
    _copy(now.surcharge, years.surcharge[at])
    _copy(now.first_reserve, reserves.first[at])
    _copy(now.last_reserve, reserves.last[at])
    _copy(now.net_premium, reserves.net_premium[at])
    _copy(now.annuity, reserves.annuity[at])


@step
def look_up_month(block: Block, batch: Record, now: Record, y: int, m: int) -> None:
    rates, rows = block.rates, now.row[: batch.covers]
    for c in range(batch.covers):
        now.month[c] = batch.year_start[c] + (y * MONTHS + m)
    if y * MONTHS + m < batch.begins + MONTHS:  # Later years have the same.
        _take(now.due[m], DUE[:, m], batch.frequency[: batch.covers])
        _take(now.not_yet_due[m], NOT_YET_DUE[:, m], batch.frequency[: batch.covers])
    _take(now.interest, rates.interest[m], rows)
    _take(now.compensation, rates.compensation[m], rows)
    for when in block.timing:
        if when == When.RISK.value:
            _take(now.risk_premium, rates.risk_premium[m], rows)
        elif when == When.MORTALITY_CORRECTION.value:
            _take(now.mortality_correction, rates.mortality_correction[m], rows)
        elif when == When.GAMMA_MONTH_START.value:
            _take(now.gamma_month_start, rates.gamma_month_start[m], rows)
        elif when == When.GAMMA_MONTH_END.value:
            _take(now.gamma_month_end, rates.gamma_month_end[m], rows)


@step
def _copy(target: Floats, values: Floats) -> None:
    for c in range(len(values)):
        target[c] = values[c]


@step
def _take(target: Floats, table: Floats, rows: Ints) -> None:
    for c in range(len(rows)):
        target[c] = table[rows[c]]
