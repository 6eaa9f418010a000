"""A break's cause, worked out: the terms that were mistaken, and the value that they give."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from ...book.accounts.book import in_force
from ...book.valuation.legacy_figure import Valuation
from ...columns import dates
from ...inputs.configuration.tables import SEXES
from ...reconciliation.causes.faults import Catalogue, Fault, Suspects
from ...reconciliation.causes.figures import try_figures
from ...reconciliation.causes.naming import SCALES
from ...reconciliation.causes.trials import try_faults
from ...text import HALF_A_CENT
from ..report.document import Block, Row, Table
from ..report.words import amount, change, exact
from .record import Record

Worked = tuple[str, list[Row], float, str]
"""A fault's phrase, the terms that it mistakes, the value that it gives, and that value's name."""

_PREMIUMS = {
    "usual": "",
    "same_yearly": ", on the same yearly premium",
    "billed": ", on the billed premium",
    "tariff": ", on the tariff premium",
}
_TERMS = {
    "tariff": "Tariff",
    "sex": "Sex",
    "age": "Entry age",
    "sex_2": "Sex of the second life",
    "age_2": "Entry age of the second life",
    "paid_up": "Paid-up",
    "frequency": "Instalments a year",
    "zillmerised": "Zillmer taken off",
    "day": "Date",
}


def worked_cause(record: Record) -> Iterator[Block]:
    for row in record.reconciliation.iter_rows(named=True):
        said, legacy, ours = row["explanation"] or "", row["legacy"], row["comparable"]
        if not said.startswith("reconcile "):
            return
        found = [
            (phrase, [], factor * ours, f"Conventional times {exact(factor)}")
            for factor, phrase in SCALES.items()
            if _names(said, phrase)
        ]
        search = _figures if row["cause"] == "figure" else _trials
        covers = record.covers.filter(in_force(record.accounts))
        for phrase, terms, value, label in [*found, *search(record, covers, said, legacy)]:
            rows = [
                *terms,
                Row([label, amount(ours), amount(value)], "total"),
                Row(["Legacy", amount(legacy), amount(legacy)]),
                Row(["Difference", change(ours - legacy), change(value - legacy)], "total"),
            ]
            title = f"Valued {phrase or 'on another premium'}"
            yield Table("wrr", ("", "As delivered", "With the fault"), rows, title)


def _names(explanation: str, phrase: str) -> bool:
    """Whole, as one tariff's name or one factor may begin another's."""
    return any(f" {phrase}{end}" in f"{explanation};" for end in (";", ", or ", ", as do", " and "))


def _figures(record: Record, covers: pl.DataFrame, said: str, legacy: float) -> list[Worked]:
    valuation = Valuation.of(covers, record.setting.portfolio, record.as_of)
    tried = try_figures(valuation, np.array([legacy]))
    named = ((phrase, values) for phrase, _, values in tried if _names(said, phrase))
    return [(phrase, [], value, "Conventional") for phrase, values in named for value in values]


def _trials(record: Record, covers: pl.DataFrame, said: str, legacy: float) -> list[Worked]:
    """For each fault that the explanation names, the trial that comes nearest."""
    portfolio = record.setting.portfolio
    suspects = Suspects(covers, Catalogue(portfolio), record.as_of)
    faults = chain(
        suspects.pricing_faults(), suspects.valuation_faults(), suspects.tariff_faults(slice(None))
    )
    named = [fault for fault in faults if _names(said, fault.phrase)]
    if re.search("(reconcile|, or) with the (billed|tariff) premium", said):
        named.append(suspects.as_they_are())
    nearest: dict[str, Worked] = {}
    for trials in try_faults(named, suspects, portfolio):
        for place, fault in enumerate(trials.faults):
            for premium, words in _PREMIUMS.items():
                value, best = getattr(trials, premium)[place], nearest.get(fault.phrase)
                if abs(value - legacy) < (abs(best[2] - legacy) - HALF_A_CENT if best else np.inf):
                    terms = list(_mistaken(fault, suspects))
                    nearest[fault.phrase] = fault.phrase, terms, value, f"Conventional{words}"
    return list(nearest.values())


def _mistaken(fault: Fault, suspects: Suspects) -> Iterator[Row]:
    def shown(name: str, values: np.ndarray) -> str:
        words = {"tariff": suspects.catalogue.names, "sex": SEXES, "sex_2": (*SEXES, "none")}
        words |= dict.fromkeys(("paid_up", "zillmerised"), ("no", "yes"))
        each = [words[name][int(x)] if name in words else int(x) for x in values]
        if name == "day":
            each = dates(values).to_list()
        return ", ".join(map(str, dict.fromkeys(each)))

    for name, label in _TERMS.items():
        ours, theirs = getattr(suspects.terms, name), getattr(fault.terms, name)
        if (ours != theirs).any():
            yield Row([label, shown(name, ours), shown(name, theirs)])
