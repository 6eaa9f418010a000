"""The old system after the conversion: the events and the extract that it delivers each night."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from ..transforms.errors import LifeconvError
from .calculator import Calculator, read_policies
from .calculator.bonuses import carried_forward
from .declarations import draw_loans, write_declarations
from .events import EVENTS, HISTORY, draw_events, draw_payments, terms_on
from .faults import legacy_reserves
from .population import AS_OF
from .transactions import DETAILS, as_transacted, draw_transactions

TWICE = 0.03
LATE = 0.05


def write_nights(
    portfolio_folder: Path,
    inbox: Path,
    dates: Sequence[date],
    seed: int = 1,
    *,
    payments: bool = False,
    late: bool = False,
    declarations: bool = False,
    transactions: bool = False,
) -> None:
    """Write `events-DATE.csv` and `extract-DATE.csv` for each date, from a sample folder.

    The seed alone decides what happens; the dates only cut it into deliveries. A few events
    come again the next night. With `late`, a few come only then, although the extract already
    shows them. With `payments`, each instalment is an event too. With `transactions`, some
    policies have an everyday transaction in the first year, and no other event. With
    `declarations`, new rates come each year in `settings-DATE.toml`, and loans are made and repaid.
    """
    if not dates or any(later <= day for day, later in pairwise([AS_OF, *dates])):
        raise LifeconvError(f"the nights must rise from after {AS_OF}; give them in order")
    calculator = Calculator(portfolio_folder)
    covers = read_policies(portfolio_folder / "policies.csv")
    planted = pl.read_csv(portfolio_folder / "planted.csv", infer_schema=False)
    as_written = pl.read_csv(portfolio_folder / "policies.csv", infer_schema=False)
    bad_rows = as_written.join(covers, on="policy_id", how="anti", maintain_order="left")
    sound = covers.join(planted, on="policy_id", how="anti", maintain_order="left")

    stories = None
    if transactions:
        stories = draw_transactions(calculator, sound, np.random.default_rng([seed, 3]))
        sound = sound.join(stories, on="policy_id", how="anti", maintain_order="left")

    # One month more, since its instalments may be paid early.
    horizon = dates[-1] + timedelta(days=31)
    months = pl.date_range(AS_OF + timedelta(days=1), horizon, "1mo", eager=True).dt.month_end()
    history, rng = HISTORY.to_frame(), np.random.default_rng([seed, 0])
    for month in months:
        history = pl.concat([history, draw_events(calculator, sound, history, month, rng)])
    events = [_numbered(history.select(EVENTS.names()), "E")]
    if payments:
        rng = np.random.default_rng([seed, 1])
        paid = [draw_payments(calculator, sound, history, month, rng) for month in months]
        events.append(_numbered(pl.concat(paid), "P"))
    if stories is not None:
        events.append(_numbered(stories, "T").hstack(stories.select(DETAILS)))
    inbox.mkdir(parents=True, exist_ok=True)
    loans = None
    if declarations:
        write_declarations(calculator, inbox, [*dates], np.random.default_rng([seed, 4]))
        loans = draw_loans(calculator, sound, history, np.random.default_rng([seed, 5]))
        events.append(_numbered(loans, "L"))
        loans = loans.with_columns(pl.col("amount") * pl.when(event="loan").then(1).otherwise(-1))
    events = pl.concat(events, how="diagonal")
    deliveries = _deliver(events, dates, np.random.default_rng([seed, 2]), late=late)

    for night, day in enumerate(dates):
        delivered = deliveries.filter(night=night).drop("night")
        delivered.write_csv(inbox / f"events-{day}.csv", float_precision=2)
        terms = terms_on(day, carried_forward(calculator, covers, AS_OF, day, loans), history)
        terms = terms if stories is None else as_transacted(day, terms, stories)
        extract = _extract(calculator, terms, planted, day)
        with (inbox / f"extract-{day}.csv").open("wb") as file:
            extract.write_csv(file, float_precision=2)
            bad_rows.write_csv(file, include_header=False)


def _numbered(events: pl.DataFrame, prefix: str) -> pl.DataFrame:
    event_id = prefix + pl.int_range(1, pl.len() + 1).cast(pl.String).str.zfill(8)
    return events.select(
        "policy_id", "cover_id", event_id.alias("event_id"), "date", "event", "amount"
    )


def _deliver(
    events: pl.DataFrame, dates: Sequence[date], rng: np.random.Generator, *, late: bool
) -> pl.DataFrame:
    """Each event with the number of the `night` that brings it. All have come by the last."""
    events = events.filter(pl.col("date") <= dates[-1])
    night = pl.Series(dates).search_sorted(events["date"], side="left")
    luck = pl.Series(rng.random(events.height))
    next_night = (night + 1).clip(0, len(dates) - 1)
    first = events.with_columns(night=next_night.zip_with(luck < LATE * late, night))
    again = events.with_columns(night=next_night).filter(luck > 1 - TWICE)
    return pl.concat([first, again]).sort("date", "event_id", maintain_order=True)


def _extract(
    calculator: Calculator, covers: pl.DataFrame, planted: pl.DataFrame, day: date
) -> pl.DataFrame:
    right = calculator.value(covers, day)
    in_force = right["reserve"].is_not_null() & (covers["sum_insured"] > 0)
    covers, right = covers.filter(in_force), right.filter(in_force)
    return covers.with_columns(legacy_reserves(calculator, covers, right, planted, day))
