"""Other quantities that an old system may report in place of the tariff's reserve."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from ....formulas.arrays import Floats, Ints
from ...book.valuation.legacy_figure import Valuation
from ...book.valuation.lookups import basis_keys, conventional_lookups
from ...book.valuation.terms import covers_of
from ...columns import ByPolicy, day_of
from ...inputs.configuration.legacy_figure import LegacyFigure
from ...inputs.portfolio import Portfolio

RATES = np.arange(25) / 400
"""Of interest in a valuation: each quarter of a per cent up to 6 %."""
MOST_TABLES = 8
_ANCHORS = RATES[::8]
_KINDS = {"": "gross", "as a net-premium reserve ": "net_premium"}


def usual_figures() -> Iterator[tuple[str, LegacyFigure]]:
    """On the tariff's basis, the plainest first. Each phrase follows "reconcile"."""
    yield "as the tariff's own reserve", LegacyFigure()
    yield "once floored at zero", LegacyFigure(floor="policy")
    yield "once each cover is floored at zero", LegacyFigure(floor="cover")
    yield "with no floor on increases", LegacyFigure(floor="none")
    yield "as a net-premium reserve", LegacyFigure(reserve="net_premium")
    yield "as a full-preliminary-term reserve", LegacyFigure(reserve="full_preliminary_term")
    yield "as a zillmerised net-premium reserve", LegacyFigure(reserve="zillmerised")
    for years in (5, 10, 3):
        spread = LegacyFigure(alpha_spread_years=years, floor="none")
        phrase = f"with α spread over {years} years"
        yield phrase, spread
        yield f"{phrase}, linearly", spread.model_copy(update={"alpha_spread": "linear"})
        past = spread.model_copy(update={"alpha_spread_within": "term"})
        yield f"{phrase}, also past the premium term", past
    for base, rates in (("sum", (0.035, 0.03, 0.025, 0.02, 0.01)), ("premium_sum", (0.04, 0.025))):
        for rate in rates:
            keys = {"reserve": "zillmerised", "zillmer_rate": rate, "zillmer_of": base}
            of = f"{100 * rate:g} % of the {base.replace('_', ' ')}"
            yield f"as a net-premium reserve, zillmerised by {of}", LegacyFigure(**keys)


def try_figures(
    covers: pl.DataFrame, legacy: Floats, portfolio: Portfolio, as_of: date
) -> Iterator[tuple[str, Floats, Ints]]:
    """A phrase, the values under it, and the policies that these are of."""
    lookups = conventional_lookups(basis_keys(covers, portfolio), portfolio)
    covers = covers.with_columns(basis_id=lookups.basis_ids(covers, portfolio))
    policies, day = ByPolicy(covers["policy_id"]), np.full(len(covers), day_of(as_of))
    terms = covers_of(covers, portfolio, lookups)
    valuation = Valuation(covers, terms, lookups.numbers, portfolio, day, policies)
    everyone = np.arange(len(legacy))
    for phrase, figure in usual_figures():
        yield phrase, valuation.of_policies(figure), everyone
    for kind, reserve in _KINDS.items():

        def on(among: Valuation, reserve: str = reserve, **basis: object) -> Floats:
            return among.of_policies(LegacyFigure.model_validate({"reserve": reserve, **basis}))

        for table in list(portfolio.tables)[:MOST_TABLES]:
            yield f"{kind}on table {table}", on(valuation, table=table), everyone
        # A value is smooth in the rate, so a few rates show which one is worth trying.
        anchored = np.nan_to_num([on(valuation, interest=rate) for rate in _ANCHORS.tolist()])
        curve = np.vander(RATES, len(_ANCHORS)) @ np.linalg.solve(np.vander(_ANCHORS), anchored)
        nearest = np.abs(curve - legacy).argmin(axis=0)
        for place in np.unique(nearest):
            rate, some = RATES[place].item(), nearest == place
            values = on(valuation.among(some), interest=rate)
            yield f"{kind}at {100 * rate:g} % interest", values, np.flatnonzero(some)
