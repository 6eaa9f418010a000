"""Options that a tariff's product or table cannot carry."""

from collections.abc import Iterator

from ....formulas.basis.life_table import LifeTable
from ...errors import LifeconvError
from ...inputs.configuration.options import Options
from ...inputs.configuration.tariff import PAYS_SUM_AT_MATURITY, Tariff
from ...inputs.portfolio import CONFIGURATION, Portfolio
from .selection import health_model

_PRODUCTS = {
    "renewal": ("endowment", "term"),
    "increase": ("endowment", "term"),
    "switch": ("whole_life", "term"),
    "riders": ("endowment", "term", "whole_life", "pure_endowment"),
}


def check_options(portfolio: Portfolio) -> None:
    """Refuse, by name, an option that no policy of its tariff could be valued with."""
    for name, tariff in portfolio.tariffs.items():
        if not tariff.options:
            continue
        faults = [*_product_faults(tariff, tariff.options)]
        for table in portfolio.tables[tariff.table].by_sex.values():
            faults += _table_faults(tariff.options, table)
        if faults:
            raise LifeconvError(f"{CONFIGURATION}, tariffs.{name}.options.{faults[0]}")


def _product_faults(tariff: Tariff, options: Options) -> Iterator[str]:
    for option in options.offered:
        if tariff.product not in _PRODUCTS[option]:
            products = " or ".join(f'"{product}"' for product in _PRODUCTS[option])
            yield f'{option}: it needs product = {products}, not "{tariff.product}"; remove it'
        needed = "increasing" if option == "switch" else "level"
        if tariff.death_benefit != needed:
            yield f'{option}: it needs death_benefit = "{needed}"; set that, or remove the option'
        if tariff.lives == 2:
            yield f"{option}: it is valued for one life; remove it, or lives = 2"
    shape = (
        "sum_schedule" if tariff.sum_schedule else tariff.sum_pattern != "level" and "sum_pattern"
    )
    if options.switch and (key := shape or (tariff.premium_refund and "premium_refund")):
        yield f"switch: it fixes the death benefit, which {key} would move again; keep one"
    for name, rider in options.riders.items():
        advances = rider.accelerated and not rider.ends_cover
        if advances and shape and tariff.product in PAYS_SUM_AT_MATURITY:
            yield (
                f"riders.{name}: with {shape}, what is left to mature would depend on the year of "
                "the advance; remove accelerated, or set ends_cover = true"
            )


def _table_faults(options: Options, table: LifeTable) -> Iterator[str]:
    for key, option in (("renewal", options.renewal), ("increase", options.increase)):
        if option is None:
            continue
        highest = health_model(options).highest_rate
        if not (table.q[:-1] <= highest).any():
            yield (
                f"health: a transition probability is below 0 wherever q passes {highest:.4g}, "
                "which is at every age of the table; lower select_moves or mortality"
            )
        if option.last_age is not None and not table.first_age < option.last_age <= table.last_age:
            yield (
                f"{key}.last_age: {option.last_age} is beyond the table; choose an age from "
                f"{table.first_age + 1} to {table.last_age}"
            )
