"""`amount` is received as a premium. It feeds the figure `prepaid`, and moves no account."""

import polars as pl

from ..effects.kind import NEEDS_AMOUNT, Kind, Timing


def _record(book: pl.DataFrame, payments: pl.DataFrame) -> pl.DataFrame:
    """The figure is the policy's, and its first cover holds it."""
    totals = payments.group_by("policy_id").agg(
        received=(pl.col("amount") * 1e6).round().cast(pl.Int128).sum().cast(pl.Float64) / 1e6
    )
    book = book.join(totals, "policy_id", "left", maintain_order="left")
    received = pl.col("received").fill_null(0) * pl.col("policy").is_first_distinct()
    return book.with_columns(pl.col("payments") + received).drop("received")


def are_delivered(events: pl.DataFrame) -> bool:
    """Without a feed of payments, every premium would look outstanding."""
    return (events["event"] == "payment").any()


KIND = Kind(
    order=90,
    timing=Timing.CLOSE_OF_DAY,
    record=_record,
    faults=(NEEDS_AMOUNT,),
    takes_amount=True,
    synonyms="pay premium premium_paid receipt zahlung beitragszahlung inkasso",
)
