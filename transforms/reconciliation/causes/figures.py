"""Other quantities that an old system may report in place of the tariff's reserve."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ....formulas.arrays import Floats
from ...book.valuation.legacy_figure import Valuation
from ...inputs.configuration.legacy_figure import LegacyFigure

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
    valuation: Valuation, legacy: Floats, thorough: bool = False
) -> Iterator[tuple[str, LegacyFigure, Floats]]:
    """Each with the policies' values, which are NaN where it is not tried.

    Only a `thorough` search tries another table together with another rate of interest.
    """
    for phrase, figure in usual_figures():
        yield phrase, figure, valuation.of_policies(figure)
    tables = list(valuation.portfolio.tables)[:MOST_TABLES]
    for (kind, reserve), table in product(_KINDS.items(), [None, *tables]):
        figure = LegacyFigure.model_validate({"reserve": reserve, "table": table})
        phrase = kind + f"on table {table} " * bool(table)
        if table:
            yield phrase.strip(), figure, valuation.of_policies(figure)
        for rate, values in (
            _at_other_rates(valuation, figure, legacy) if thorough or not table else ()
        ):
            yield f"{phrase}at {100 * rate:g} % interest", _at(figure, rate), values


def _at(figure: LegacyFigure, rate: float) -> LegacyFigure:
    return figure.model_copy(update={"interest": rate})


def _at_other_rates(
    valuation: Valuation, figure: LegacyFigure, legacy: Floats
) -> Iterator[tuple[float, Floats]]:
    """A value is smooth in the rate, so a few rates show which one is worth trying."""
    anchored = np.nan_to_num([valuation.of_policies(_at(figure, r)) for r in _ANCHORS.tolist()])
    curve = np.vander(RATES, len(_ANCHORS)) @ np.linalg.solve(np.vander(_ANCHORS), anchored)
    nearest = np.abs(curve - legacy).argmin(axis=0)
    for place in np.unique(nearest):
        rate, some, values = RATES[place].item(), nearest == place, np.full(len(legacy), np.nan)
        values[some] = valuation.among(some).of_policies(_at(figure, rate))
        yield rate, values
