"""The renewal and increase options of a tariff's cells."""

from collections.abc import Sequence

import numpy as np

from ....formulas.basis.life_table import LifeTable
from ....formulas.options import groups
from ....formulas.options.health import Cover, Health, underwritten
from ....formulas.options.increase import Offer, increase_option
from ....formulas.options.renewal import after_renewal, renewal_option
from ....formulas.options.sums import sum_share
from ...inputs.configuration.options import Options
from ...inputs.configuration.selection_keys import Increase, Renewal
from ...inputs.configuration.tariff import PAYS_SUM_AT_MATURITY, Tariff
from .cells import Cell, Valued, each_cell, rated, years_of

Span = tuple[int, int, int]
"""A cover's entry age, term and premium term."""


def health_model(options: Options) -> Health:
    given = options.health
    return Health.of(
        given.shares,
        given.mortality,
        given.worsening,
        given.select_moves,
        given.select_years,
        as_printed=options.conventions == "paper",
    )


def _span(cell: Cell, table: LifeTable) -> Span:
    return (cell.entry_age, *years_of(cell, table))


def _renewal_spans(renewal: Renewal, cell: Cell, table: LifeTable) -> tuple[Span, Span]:
    """The first cover and the renewed one, whose term is 0 where there is no right to renew."""
    own = age, term, premium_years = _span(cell, table)
    if renewal.renewed_after:
        return (age - renewal.renewed_after, renewal.renewed_after, 0), own
    years = (renewal.term_years or term) if premium_years else 0
    if renewal.last_age is not None:
        years = max(min(years, renewal.last_age - age - term), 0)
    return own, (age + term, years, years)


def _offer_years(increase: Increase, span: Span) -> list[int]:
    age, _, premium_years = span
    last = premium_years - 1
    if increase.last_age is not None:
        last = min(last, increase.last_age - age)
    if increase.every:
        return list(range(increase.every, last + 1, increase.every))
    return [year for year in increase.years or [] if year <= last]


def _ages_needed(options: Options, option: str, cell: Cell, table: LifeTable) -> range:
    """The ages whose rates the option reads; none where it has lapsed or is never offered."""
    own = _span(cell, table)
    first, last = own[0], own[0] + own[1]
    if option == "renewal" and options.renewal:
        (first, _, _), (age, years, premium_years) = _renewal_spans(options.renewal, cell, table)
        last = age + years if premium_years else first
    elif options.increase and not _offer_years(options.increase, own):
        last = first
    return range(first, last + (last > first and options.conventions == "paper"))


def selection_faults(
    options: Options, option: str, table: LifeTable, cells: Sequence[Cell]
) -> list[str | None]:
    """Why each cell cannot be valued, if it cannot."""
    highest = health_model(options).highest_rate
    remedy = "set options.renewal.last_age" if option == "renewal" else "remove the option"

    def fault(cell: Cell) -> str | None:
        ages, life = _ages_needed(options, option, cell, table), rated(table, cell.extra_mortality)
        if not ages:
            return None
        if ages.start < life.first_age:
            return (
                f"the {option} option needs the rate for age {ages.start}, and the table's "
                f"ultimate rates begin at {life.first_age}; extend the table"
            )
        if ages[-1] >= life.last_age:
            return (
                f"the {option} option runs to age {ages.stop}, and the table's lives end at "
                f"{life.last_age}; shorten the term, or {remedy}"
            )
        too_high = life.q[ages.start - life.first_age : ages.stop - life.first_age] > highest
        if not too_high.any():
            return None
        return (
            f"the {option} option reaches age {ages[too_high.argmax()]}, where q passes "
            f"{highest:.4g} and a transition probability of options.health falls below 0; "
            f"shorten the term, or {remedy}"
        )

    return [fault(cell) for cell in cells]


def _cover(tariff: Tariff, table: LifeTable, cells: Sequence[Cell], spans: Sequence[Span]) -> Cover:
    """Ultimate rates, since the health groups are the model's own selection."""
    _, term, premium_years = np.array(spans).T
    q = np.zeros((len(cells), term.max() + 1))
    for row, (cell, (age, years, _)) in enumerate(zip(cells, spans, strict=True)):
        life = rated(table, cell.extra_mortality)
        rates = life.q[age - life.first_age :][: years + 1]
        q[row, : len(rates)] = rates
    maturity = tariff.maturity_factor * (tariff.product in PAYS_SUM_AT_MATURITY)
    sums = sum_share(tariff, term[:, None], np.arange(q.shape[1]))
    return Cover(q, term, premium_years, tariff.interest, maturity, sums, tariff.premium_refund)


def value_selection(
    tariff: Tariff, options: Options, option: str, table: LifeTable, cells: Sequence[Cell]
) -> list[Valued]:
    """The renewal or the increase option, for cells without a fault."""
    live = [cell for cell in cells if _ages_needed(options, option, cell, table)]
    value = _value_renewal if option == "renewal" else _value_increase
    valued = dict(zip(live, value(tariff, options, table, live), strict=True)) if live else {}
    for cell in set(cells) - set(live):
        nothing = np.zeros((years_of(cell, table)[0] + 1, 1))
        valued[cell] = Valued(0.0, nothing, nothing)
    return [valued[cell] for cell in cells]


def new_business_premium(
    tariff: Tariff, options: Options, option: str, table: LifeTable, cell: Cell
) -> float | None:
    """The cover's net premium in the health model; None where the option is never offered."""
    if not _ages_needed(options, option, cell, table):
        return None
    cover = _cover(tariff, table, [cell], [_span(cell, table)])
    return underwritten(health_model(options), cover)[0].item()


def _renewal_covers(
    tariff: Tariff, renewal: Renewal, table: LifeTable, cells: Sequence[Cell]
) -> list[Cover]:
    spans = zip(*(_renewal_spans(renewal, cell, table) for cell in cells), strict=True)
    return [_cover(tariff, table, cells, each) for each in spans]


def _value_renewal(
    tariff: Tariff, options: Options, table: LifeTable, cells: Sequence[Cell]
) -> list[Valued]:
    assert options.renewal
    renewal, health = options.renewal, health_model(options)
    first, renewed = _renewal_covers(tariff, renewal, table, cells)
    if renewal.renewed_after:
        curve = after_renewal(health, first, renewed, renewal.take_up)
        return list(each_cell(curve, renewed.term.tolist()))
    curve = renewal_option(health, first, renewed, renewal.take_up, options.charged)
    return list(each_cell(curve, first.term.tolist()))


def offers_to(increase: Increase, table: LifeTable, cells: Sequence[Cell]) -> list[Offer]:
    schedules = [_offer_years(increase, _span(cell, table)) for cell in cells]
    made = np.array([len(schedule) for schedule in schedules])
    return [
        Offer(year, _in_turn(increase.rate, turn), _in_turn(increase.take_up, turn), made > turn)
        for turn, year in enumerate(max(schedules, key=len))
    ]


def _value_increase(
    tariff: Tariff, options: Options, table: LifeTable, cells: Sequence[Cell]
) -> list[Valued]:
    assert options.increase
    increase, offers = options.increase, offers_to(options.increase, table, cells)
    cover = _cover(tariff, table, cells, [_span(cell, table) for cell in cells])
    curve = increase_option(
        health_model(options), cover, offers, increase.compound, options.charged
    )
    return list(each_cell(curve, cover.term.tolist()))


def by_health_group(
    tariff: Tariff, option: str, table: LifeTable, cell: Cell, billed: float, taken: Sequence[bool]
) -> groups.ByGroup:
    """For a cell that is offered the option, and has `taken` these of its increases."""
    assert tariff.options
    health, increase = health_model(tariff.options), tariff.options.increase
    if option == "renewal" and (renewal := tariff.options.renewal):
        first, renewed = _renewal_covers(tariff, renewal, table, [cell])
        if renewal.renewed_after:
            return groups.once_renewed(health, first, renewed, renewal.take_up)
        return groups.before_renewal(health, first, renewed, renewal.take_up, billed)
    assert increase
    cover = _cover(tariff, table, [cell], [_span(cell, table)])
    offers = offers_to(increase, table, [cell])
    return groups.with_increases(health, cover, offers, taken, increase.compound, billed)


def _in_turn(values: Sequence[float], turn: int) -> float:
    return values[min(turn, len(values) - 1)]
