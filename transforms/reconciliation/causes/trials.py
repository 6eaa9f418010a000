"""What policies would be worth, and be billed, under each of many faults at once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from ....formulas.arrays import Floats, Ints
from ....formulas.premium import instalment_for, loaded, premium_for, tariff_premium
from ....formulas.reserve import value_at
from ...book.valuation.legacy_figure import Valuation
from ...book.valuation.lookups import Lookups, basis_keys, conventional_lookups
from ...book.valuation.revalue import position_on
from ...book.valuation.terms import TariffColumns, issue_costs, unpriced_covers
from ...columns import ByPolicy, flags, floats, ints
from ...inputs.configuration.tables import SEXES
from ...inputs.portfolio import Portfolio
from .faults import NO_LIFE, Fault, Suspects, Terms

BATCH_ROWS = 50_000
_UNCHANGED = (
    *("death_benefit", "extra_mortality", "start_date", "term_years", "premium_years"),
    *("deferral_years", "single_premium", "sum_insured", "maturity_sum", "bonus_sum"),
    *("refund_sum", "premium", "yearly_premium", "increase", "first_month", "issue_cost"),
    "deceased",
)
_BIRTH_DATES = ("birth_date", "birth_date_2")
_SEXES = pl.Series([*SEXES, None])
_STATUSES = pl.Series(["active", "paid_up"])


@dataclass(frozen=True)
class Trials:
    """A row for each fault and policy. Amounts are NaN where the policy cannot be valued so."""

    faults: Sequence[Fault]
    fault: Ints
    policy: Ints
    usual: Floats
    """The value with the premium that the tariff's `reserve_premium` names."""
    same_yearly: Floats
    """With the yearly premium B as it is in the book."""
    billed: Floats
    """With the B that the billed instalment gives under the fault."""
    tariff: Floats
    """With the tariff's B under the fault."""
    instalment: Floats
    """The tariff's instalment under the fault."""


def try_faults(
    faults: Iterable[Fault], suspects: Suspects, portfolio: Portfolio
) -> Iterator[Trials]:
    """In batches: a call has a fixed cost, and a row takes memory."""
    batch, rows = [], 0
    for fault in faults:
        batch.append(fault)
        if (rows := rows + len(fault.rows)) >= BATCH_ROWS:
            yield _try(batch, suspects, portfolio)
            batch, rows = [], 0
    if batch:
        yield _try(batch, suspects, portfolio)


def _try(faults: list[Fault], suspects: Suspects, portfolio: Portfolio) -> Trials:
    rows = np.concatenate([fault.rows for fault in faults])
    terms = Terms(
        *(np.concatenate([getattr(f.terms, field.name) for f in faults]) for field in fields(Terms))
    )
    frame, lookups = _stacked(rows, terms, suspects, portfolio)
    fault = np.repeat(np.arange(len(faults)), [len(each.rows) for each in faults])
    policy = suspects.policy[rows]
    trials = ByPolicy(pl.Series(fault * len(suspects.covers) + policy))
    amounts = _amounts(frame, terms, trials, portfolio, lookups)
    return Trials(faults, fault[trials.starts], policy[trials.starts], *amounts)


def _stacked(
    rows: Ints, terms: Terms, suspects: Suspects, portfolio: Portfolio
) -> tuple[pl.DataFrame, Lookups]:
    """The covers on their faulty terms, with `basis_id`."""
    names = suspects.catalogue.names
    frame = suspects.covers.select(_UNCHANGED)[rows].hstack(
        [
            pl.Series("tariff", names, dtype=pl.Enum(names)).gather(terms.tariff),
            _STATUSES.gather(terms.paid_up.astype(np.uint32)).alias("status"),
            pl.Series("entry_age", terms.age),
            pl.Series("frequency", terms.frequency),
        ]
    )
    # Joining on the keys of a basis is slow, so it is done once for each kind of row.
    own = [pl.col("extra_mortality", "death_benefit", "deceased")]
    if any(table.generations for table in portfolio.tables.values()):
        own.append(pl.col("start_date", *_BIRTH_DATES).dt.year())
    ratings = ints(suspects.covers.select(pl.struct(own).rank("dense")).to_series())
    parts = (terms.tariff, terms.sex, terms.age, terms.sex_2, terms.age_2, ratings[rows])
    kinds = np.ravel_multi_index(parts, [int(part.max()) + 1 for part in parts])
    _, first, kind = np.unique(kinds, return_index=True, return_inverse=True)
    ages_2 = np.where(terms.sex_2[first] == NO_LIFE, np.nan, terms.age_2[first])
    examples = frame[first].with_columns(
        pl.col("tariff").cast(pl.String),
        *suspects.covers.select(_BIRTH_DATES)[rows[first]],
        sex=_SEXES.gather(terms.sex[first]),
        sex_2=_SEXES.gather(terms.sex_2[first]),
        entry_age_2=pl.Series(ages_2, nan_to_null=True),
    )
    lookups = conventional_lookups(basis_keys(examples, portfolio), portfolio)
    if any(tariff.legacy for tariff in portfolio.tariffs.values()):
        frame = frame.hstack(examples.select(*_BIRTH_DATES, "sex", "sex_2", "entry_age_2")[kind])
    return frame.hstack([lookups.basis_ids(examples, portfolio).gather(kind)]), lookups


def _amounts(
    frame: pl.DataFrame, terms: Terms, trials: ByPolicy, portfolio: Portfolio, lookups: Lookups
) -> list[Floats]:
    """The amounts of `Trials`."""
    last_age = lookups.last_age[ints(frame["basis_id"])]
    frame = frame.with_columns(entry_age=pl.Series(np.minimum(terms.age, last_age)))
    of = TariffColumns(frame, portfolio)
    numbers, costs, covers = lookups.numbers, issue_costs(of), unpriced_covers(frame, of, lookups)
    covers = covers.replace(zillmer=covers.zillmer * terms.zillmerised)
    covers = loaded(covers, numbers, costs)

    active, billed = ~terms.paid_up, floats(frame["premium"])
    tariff = np.where(active, tariff_premium(covers, numbers, costs), 0)
    # A paid-up policy that is taken for active has no premium but the tariff's.
    from_billed = np.where(active & (billed > 0), premium_for(covers, billed), tariff)
    premiums = (
        np.where(covers.on_tariff_premium, tariff, from_billed),
        floats(frame["yearly_premium"]) * active,
        from_billed,
        tariff,
    )

    # A value is linear in B until it is floored, so two valuations serve any number of premiums.
    month, part, in_force = position_on(covers, terms.day)
    unpaid = value_at(covers, numbers, month, part)
    paid = value_at(covers.replace(premium=covers.sum_insured), numbers, month, part)
    slope = (paid - unpaid) / np.maximum(covers.sum_insured, 1e-300)
    unpaid = np.where(in_force & (terms.age <= last_age), unpaid, np.nan)
    floor = np.where(flags(frame["increase"]), 0, -np.inf)

    def value(premium: Floats) -> Floats:
        sold = covers.replace(premium=premium, increase=flags(frame["increase"]))
        as_held = premium is premiums[1]
        at_issue = floats(frame["issue_cost"]) if as_held else costs.amount(sold)
        sold = sold.replace(issue_cost=at_issue * active)
        reserves = np.maximum(unpaid + slope * premium, floor)
        stated = Valuation(frame, sold, numbers, portfolio, terms.day, trials).as_stated(reserves)
        return np.where(trials.any(np.isnan(reserves)), np.nan, stated)

    instalment = np.where(terms.age <= last_age, instalment_for(covers, tariff) * active, np.nan)
    return [*map(value, premiums), trials.sum(instalment)]
