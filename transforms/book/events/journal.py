"""The journal of all events: what a delivery adds to it, and the order that it keeps."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from .delivery import DETAILS, FIELDS, JOURNAL
from .kinds import KINDS, MOVES_ACCOUNT, TIMING, is_kind

_LIVE = pl.col("state").is_in(["pending", "applied", "identified"])
_HAS_ID = pl.col("event_id").is_not_null()
_ALIKE = ("policy_id", "cover_id", "date", "event")
_ID = pl.col("event_id").str.replace(r"^([0-9]+)[.,]0+$", "$1")
"""A spreadsheet writes the id 7 as 7.0."""
_SERIAL = _ID.cast(pl.Int128, strict=False)
_SERIAL = pl.when(_SERIAL.is_not_null().all().over(_ALIKE)).then(_SERIAL)
"""Ids order events that are alike, if all are whole numbers."""


def is_past(as_of: date) -> pl.Expr:
    """Events settled in an earlier month, which no roll and no comparison will need again."""
    needed = is_kind(lambda kind: kind.apply or kind.result)
    return (_LIVE & ~needed & (pl.col("settled") < as_of.replace(day=1))).fill_null(False)


def entered(
    journal: pl.DataFrame,
    delivered: pl.DataFrame,
    as_of: date,
    past: Iterable[pl.DataFrame] = (),
) -> pl.DataFrame:
    """The journal with new deliveries. What it already holds is marked, and not applied again.

    One that was rejected may be delivered again, and then gets a fresh trial. `past` are events
    that have left the journal. One of those that gets its id now comes back, as `identified`.
    """
    held = pl.concat([JOURNAL.to_frame(), journal.filter(_LIVE)], how="diagonal")
    if delivered.is_empty():
        return held
    recalled = (each.join(delivered, "policy_id", "semi", maintain_order="left") for each in past)
    recalled = (each.with_columns(past=True, id_then="event_id") for each in recalled)
    empty = JOURNAL.to_frame().with_columns(past=True, id_then="event_id")
    held = pl.concat([empty, *recalled, held], how="diagonal")
    if "identified" in held["state"]:
        held = held.unique([*FIELDS, "delivered", "file", "line"], keep="last", maintain_order=True)
    journal = pl.concat([held, delivered], how="diagonal").with_row_index("place")
    is_new = pl.col("place") >= len(held)
    journal = _seen_again(journal)
    if journal.select(_HAS_ID.any() & ~_HAS_ID.all()).item():
        for name in delivered["file"].unique(maintain_order=True):
            journal = _seen_otherwise(journal, is_new & (pl.col("file") == name))
    journal = _with_later_results(journal, as_of)
    journal = _in_order(_without_contradictions(journal, is_new), is_new)
    journal = journal.filter(
        pl.col("past").is_null() | pl.col("id_then").ne_missing(pl.col("event_id"))
    )
    journal = _marked(journal, pl.col("past"), "identified", None)
    settled = pl.when(~_LIVE | pl.col("past")).then(pl.lit(as_of)).otherwise("settled")
    return journal.with_columns(settled=settled).select(JOURNAL.names())


def _marked(journal: pl.DataFrame, rows: pl.Expr, state: str, why: str | None) -> pl.DataFrame:
    return journal.with_columns(
        state=pl.when(rows).then(pl.lit(state)).otherwise("state"),
        reason=pl.when(rows).then(pl.lit(why, pl.String)).otherwise("reason"),
    )


def _seen_again(journal: pl.DataFrame) -> pl.DataFrame:
    """An event is known by its id within its policy or, without one, by its fields.

    `first` is the place of its first delivery.
    """
    without_id = (pl.when(~_HAS_ID).then(name).alias(name) for name in [*FIELDS[1:], "occurrence"])
    key = pl.struct("policy_id", _ID, *without_id)
    journal = journal.with_columns(first=pl.first("place").over(key))
    seen = pl.col("first") != pl.col("place")
    same = pl.all_horizontal(pl.col(n).eq_missing(pl.col(n).gather("first")) for n in FIELDS)
    taken = "its event_id already stands for another event of this policy"
    return _marked(_marked(journal, seen, "duplicate", None), seen & ~same, "rejected", taken)


def _seen_otherwise(journal: pl.DataFrame, in_file: pl.Expr) -> pl.DataFrame:
    """Pairs a file's new events with equal earlier ones, where only one of the two has an id.

    The earlier one takes the id, so that it cannot stand for a third with another id.
    """
    file = journal.filter(in_file)
    earlier = journal.filter(_LIVE, pl.col("place") < file["place"][0])
    earlier = earlier.join(file, "policy_id", "semi", maintain_order="left")
    earlier = earlier.filter(~pl.col("place").is_in(file["first"].implode()))
    turn = pl.int_range(pl.len()).over(*FIELDS, _HAS_ID)
    new = file.filter(_LIVE).select(*FIELDS, "event_id", again="place", side=_HAS_ID, turn=turn)
    old = earlier.select(*FIELDS, "place", side=~_HAS_ID, turn=turn)
    pairs = old.join(new, [*FIELDS, "side", "turn"], nulls_equal=True)
    journal = journal.update(pairs.select("place", "event_id"), on="place", maintain_order="left")
    firsts = pairs.select(place="again", first="place")
    journal = journal.update(firsts, on="place", maintain_order="left")
    return _marked(journal, pl.col("place").is_in(pairs["again"].implode()), "duplicate", None)


def _with_later_results(journal: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """An event that comes again with another `legacy_amount` is compared again, with that."""
    again = journal.filter(pl.col("state") == "duplicate", pl.col("legacy_amount").is_not_null())
    again = again.select("legacy_amount", place="first").unique("place", keep="last")
    again = again.join(journal, ["place", "legacy_amount"], "anti").with_columns(compared_on=as_of)
    return journal.update(again, on="place", maintain_order="left") if len(again) else journal


def _without_contradictions(journal: pl.DataFrame, is_new: pl.Expr) -> pl.DataFrame:
    """Of events that are alike but for their amounts, the last would win. Nothing says which."""
    differ = pl.struct(DETAILS).n_unique().over(_ALIKE) > 1
    unordered = _SERIAL.is_null() | (_SERIAL.n_unique() < pl.len()).over(_ALIKE)
    places = journal.filter(is_new, _LIVE, is_kind(lambda k: k.apply and not k.adds_up)).filter(
        differ & unordered
    )["place"]
    why = (
        "another event of this kind and date contradicts it; deliver the right one again, or "
        "order them by whole numbers in event_id"
    )
    return _marked(journal, pl.col("place").is_in(places.implode()), "rejected", why)


def _in_order(journal: pl.DataFrame, is_new: pl.Expr) -> pl.DataFrame:
    """A policy's events of one date and timing trade places, to stand in the order that they apply.

    Those that are applied keep their order among themselves, whatever rule gave it.
    """
    day = ["policy_id", "date", TIMING > 0]
    rows = journal.filter(_LIVE, MOVES_ACCOUNT).filter((is_new.any() & (pl.len() > 1)).over(day))
    if rows.is_empty():
        return journal
    kind = pl.col("event").cast(pl.Enum(list(KINDS)))
    rows = rows.sort(kind, "cover_id", _SERIAL, "place", nulls_last=True)
    rows = rows.with_row_index("rank").sort("place")
    applied, rank = pl.col("state") == "applied", pl.col("rank")
    rows = rows.with_columns(
        rank=pl.when(applied).then((rank * applied).cum_max().over(day)).otherwise(rank)
    )
    moves = rows.select("place", row=pl.col("place").sort_by("rank", "place").over(day))
    return journal[journal["place"].clone().scatter(moves["place"], moves["row"])]


def changed_policies(journal: pl.DataFrame) -> list[str]:
    return journal.filter(pl.col("state") == "applied", MOVES_ACCOUNT)["policy_id"].to_list()
