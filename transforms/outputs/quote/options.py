"""The price of a new policy's options, by the valuers that reserve them."""

from dataclasses import replace

import numpy as np

from ....formulas.basis.life_table import LifeTable
from ....formulas.options.groups import NAMES, ByGroup
from ....formulas.options.switch import contract_value
from ...book.options.cells import Cell
from ...book.options.riders import RiderValuer, states
from ...book.options.selection import (
    by_health_group,
    new_business_premium,
    offers_to,
    value_selection,
)
from ...book.options.switch_cells import switch_cell
from ...book.options.valuers import valuer
from ...errors import LifeconvError
from ...inputs.configuration.options import Options
from ...inputs.configuration.tariff import Tariff
from ...inputs.portfolio import Portfolio
from ...text import counted
from .request import FLAGS, Request
from .result import ByHealth, OptionQuote

_TAKE_UPS = [step / 10 for step in range(11)]
_SWITCH_RATES = [0, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, *_TAKE_UPS[2:]]


def quote_options(request: Request, portfolio: Portfolio, premium: float) -> list[OptionQuote]:
    """`premium` is the policy's B, which a death may refund."""
    tariff = portfolio.tariffs[request.tariff]
    if not tariff.options:
        return []
    table = portfolio.life_table(request.tariff, request.table_key, request.birth_year)
    cell = Cell(
        request.rated_age,
        request.extra_mortality,
        request.term,
        request.paying_years(tariff),
        request.single_premium,
        yearly_premium=premium / request.sum_insured if tariff.premium_refund else 0.0,
    )
    return [
        _quote(tariff, tariff.options, option, table, cell, request)
        for option in tariff.options.offered
    ]


def _quote(
    tariff: Tariff, options: Options, option: str, table: LifeTable, cell: Cell, request: Request
) -> OptionQuote:
    sums = request.sum_insured
    for field, reason in valuer(tariff, option, table).faults([cell]).values():
        raise LifeconvError(f"{FLAGS[field]}: {reason}")
    (valued,) = valuer(tariff, option, table).values([cell])
    # Left unpaid, an option's reserve at issue is its whole cost.
    free = options.model_copy(update={"charged": False})
    (unpaid,) = valuer(tariff.model_copy(update={"options": free}), option, table).values([cell])
    reserves = sums * valued.reserve + 0.0
    quoted = OptionQuote(
        option=option,
        premium=sums * valued.premium,
        charged=options.charged and valued.premium != 0,
        cost=sums * float(unpaid.reserve[0, 0]) + 0.0,
        reserves={"open": reserves[:, 0].tolist()},
        by_take_up=[],
    )
    if option == "switch":
        return _with_switch(quoted, tariff, options, table, cell, sums)
    if option == "riders":
        each = enumerate(states(options.riders).items())
        in_force = {name: number for number, (name, state) in each if not state.ends_cover}
        model = RiderValuer(tariff, options, table).model_values([cell])
        (_, benefits, annuity), (plain, _, _) = model
        billed = plain + options.charged * valued.premium
        whole = sums * (benefits - billed * annuity)[0]
        whole[0] -= sums * billed * cell.single_premium
        return replace(
            quoted,
            reserves={name: reserves[:, number].tolist() for name, number in in_force.items()},
            state_reserves={name: whole[:, number].tolist() for name, number in in_force.items()},
            cover_premium=sums * plain.item(),
        )
    premium = new_business_premium(tariff, options, option, table, cell)
    offers = offers_to(options.increase, table, [cell]) if options.increase else []
    if len(history := request.history or "") > len(offers):
        made = counted(len(offers), "offer")
        raise LifeconvError(f"--history: this policy gets {made} of an increase; shorten it")
    if premium is not None:
        history = history.ljust(len(offers), "0") if option == "increase" else ""
        billed, taken = options.charged * valued.premium, [digit == "1" for digit in history]
        found = by_health_group(tariff, option, table, cell, billed, taken)
        quoted = replace(quoted, by_health=_by_health(found, history, sums))
    renewed = option == "renewal" and options.renewal and options.renewal.renewed_after
    return replace(
        quoted,
        reserves={"renewed": reserves[:, 0].tolist()} if renewed else quoted.reserves,
        by_take_up=[
            (share, sums * _cost_at(share, tariff, free, option, table, cell))
            for share in _TAKE_UPS
        ],
        cover_premium=None if premium is None else sums * premium,
    )


def _by_health(found: ByGroup, history: str, sums: float) -> ByHealth:
    in_force, with_option, without = (
        dict(zip(NAMES, (each[0].T + 0.0).tolist(), strict=True))
        for each in (found.in_force, sums * found.with_option, sums * found.without)
    )
    return ByHealth(
        history, in_force, with_option, without, (sums * found.option[0] + 0.0).tolist()
    )


def _cost_at(
    take_up: float, tariff: Tariff, options: Options, option: str, table: LifeTable, cell: Cell
) -> float:
    share = take_up if option == "renewal" else [take_up]
    terms = getattr(options, option).model_copy(update={"take_up": share})
    (valued,) = value_selection(
        tariff, options.model_copy(update={option: terms}), option, table, [cell]
    )
    return float(valued.reserve[0, 0])


def _with_switch(
    quoted: OptionQuote, tariff: Tariff, options: Options, table: LifeTable, cell: Cell, sums: float
) -> OptionQuote:
    switch = switch_cell(tariff, options, table, cell)
    return replace(
        quoted,
        by_take_up=[
            (rate, 0.0 - sums * float(switch.values(np.full_like(switch.rates, rate))[0][0]))
            for rate in _SWITCH_RATES
        ],
        cover_premium=sums * float(switch.cover.premiums[0]),
        contract_value=sums * contract_value(switch.cover, switch.alive, switch.prices),
    )
