"""Timestamps. A local midnight stored as UTC is, east of Greenwich, on the day before."""

import polars as pl

from .as_read import MIXED, as_text

TIME = (
    r"(?i)(?:t|,?\s+|:)(?<hour>[0-9]{1,2}):(?<minute>[0-9]{2})(?::(?<second>[0-9]{2})(?:[.,][0-9]+)?)?"
    r"\s?(?<half>[ap]m)? ?(?<offset>z|utc|[-+][0-9]{2}(?::?[0-9]{2})?)?$"
)
_HOUR, _DAY = 3600, 86_400


def clock(cells: pl.Series) -> pl.DataFrame:
    """Each cell's `time` of day and its `offset` from UTC, in seconds, where it has them."""
    none = pl.lit(None, pl.Int64)
    if isinstance(cells.dtype, pl.Datetime):
        time = pl.first().dt.time().cast(pl.Int64) // 10**9
        offset = (pl.first().dt.base_utc_offset() + pl.first().dt.dst_offset()).dt.total_seconds()
        return cells.to_frame().select(time=time, offset=offset if cells.dtype.time_zone else none)
    hour, minute, second = (pl.col(part).cast(pl.Int64) for part in ("hour", "minute", "second"))
    half, offset = pl.col("half").str.to_lowercase(), pl.col("offset")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    hhmm = offset.str.replace_all("[^0-9]", "").str.pad_end(4, "0").cast(pl.Int64)
    sign = 1 - 2 * offset.str.starts_with("-").cast(pl.Int64)
    time = hour * _HOUR + minute * 60 + second.fill_null(0)
    if cells.dtype == MIXED:
        time = time.fill_null(cells.struct["time"].cast(pl.Int64))
    parts = as_text(cells).str.extract_groups(TIME).struct.unnest()
    return parts.select(time=time, offset=sign * (hhmm // 100 * _HOUR + hhmm % 100 * 60))


def in_zone(days: pl.Series, clocks: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Each `day` and `time` in a zone. A midnight stays as it is; no offset means UTC."""
    day, time = pl.lit(days), pl.col("time")
    seconds = day.cast(pl.Int64) * _DAY + time - pl.col("offset").fill_null(0)
    is_moved = (time != 0) & (day.dt.year() < 9999)
    moment = pl.when(is_moved).then(seconds * 1000).cast(pl.Datetime("ms", "UTC"))
    local = moment.dt.convert_time_zone(zone)
    # Programs disagree about the summer time of long ago, and miss its midnight by an hour.
    is_early = (local.dt.time() == pl.time(23)) & (local.dt.year() < 2007)
    local = pl.when(is_early).then(local + pl.duration(hours=1)).otherwise(local)
    return clocks.select(
        day=local.dt.date().fill_null(day),
        time=(local.dt.time().cast(pl.Int64) // 10**9).fill_null(time),
        offset="offset",
    )


def first_foreign_midnight(clocks: pl.DataFrame, is_local: bool) -> int | None:
    """The row of a time that seems to be midnight somewhere, perhaps on another day.

    Such a column has one time for the winter and one for the summer, on the hour or half hour.
    """
    time = pl.col("time")
    timed = clocks.with_row_index().filter(time.is_not_null())
    usual = timed.filter(time % (_HOUR // 2) == 0)
    if len(usual) < 0.9 * len(timed) or usual["time"].n_unique() > 3:
        return None
    # Noon is a common way to write a day that is the same everywhere.
    is_in_new_zealand = (time == 11 * _HOUR) & (pl.col("offset") == 0)
    is_late = (time > (2 if is_local else 12) * _HOUR) & (time != 12 * _HOUR)
    late = usual.filter(is_late | is_in_new_zealand)
    if len(late) < 3:
        late = late.filter((time >= 21 * _HOUR) | (pl.col("offset") == 0))
    return late["index"][0] if len(late) else None
