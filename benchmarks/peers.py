"""Our formulas against other libraries doing the same arithmetic, on one core, answers checked.

Run by `run.py`, which tunes the allocator of this process for ours and the peers' alike.
"""

import gc
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import heavylight
import modelx
import numpy as np
import polars as pl
import pyliferisk
from lifeconv.flows import convert
from lifeconv.flows.store.catalog import Store
from lifeconv.flows.store.reading import read_book, stored_setting
from lifeconv.formulas.account.rolling import blocks, roll_block
from lifeconv.formulas.account.state import open_accounts
from lifeconv.formulas.arrays import MONTHS, Floats
from lifeconv.formulas.covers import Covers
from lifeconv.formulas.instalments import DUE, NOT_YET_DUE
from lifeconv.formulas.reserve import reserve
from lifeconv.transforms.book.accounts.book import Setting
from timing import AS_OF

POLICIES, YEARS = 100_000, 30
RATES = (0.01, 0.0225, 0.035, 0.045)
BETA, GAMMA = 0.05, 0.002


def endowments(folder: Path) -> tuple[pl.DataFrame, Setting]:
    """A book that all the peers can value: endowments on four rates of interest."""
    random = np.random.default_rng(1)
    tariff = f"product = 'endowment'\ntable = 'law'\nalpha = 0.03\nbeta = {BETA}\ngamma = {GAMMA}"
    sections = [f"[tariffs.T{n}]\n{tariff}\ninterest = {i}" for n, i in enumerate(RATES)]
    law = "[tables.law]\nmakeham = { a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 120 }"
    folder.mkdir()
    (folder / "portfolio.toml").write_text("\n".join([law, *sections]))
    extract = pl.DataFrame(
        {
            "policy_id": np.arange(POLICIES),
            "tariff": random.choice([f"T{n}" for n in range(len(RATES))], POLICIES),
            "sex": "U",
            "entry_age": random.integers(20, 50, POLICIES),
            "start_date": [f"{year}-03-01" for year in random.integers(2006, 2025, POLICIES)],
            "term_years": random.integers(50, 55, POLICIES),
            "frequency": random.choice([1, 4, 12], POLICIES),
            "sum_insured": random.integers(10, 300, POLICIES) * 1000.0,
        }
    )
    result = convert(
        folder, AS_OF, folder / "store", extract=extract, direct=True, partition_rows=POLICIES
    )
    store = Store.open(result.store)
    return read_book(store.path / store.conversion.folder, 0), stored_setting(store)


def compare(work: str, repeats: int, **sides: Callable[[], Any]) -> None:
    """The best time of `ours` and of each peer. Taking turns spreads the machine's moods."""
    seconds, answers = dict.fromkeys(sides, np.inf), {}
    for name, side in [*sides.items()] * repeats:
        gc.collect()  # Or a peer's last model would hold its memory, and the next pay for new.
        start = time.perf_counter()
        answers[name] = side()
        seconds[name] = min(seconds[name], time.perf_counter() - start)
    for name, answer in answers.items():
        np.testing.assert_allclose(answer, answers["ours"], rtol=1e-9, atol=1e-6, err_msg=name)
    detail = ", ".join(f"{name} {taken * 1000:.1f} ms" for name, taken in seconds.items())
    ours = seconds.pop("ours")
    print(work, f"{min(seconds.values()) / ours:.2f} × as fast", detail, sep="\t")


def reserves(book: pl.DataFrame, setting: Setting, covers: Covers) -> None:
    """V(t) of every policy, with both sides' commutation numbers at hand."""
    q = setting.portfolio.life_table("T0", "U").q
    tables = {
        f"T{n}": pyliferisk.Actuarial(nt=[0, *(q * 1000).tolist()], i=i)
        for n, i in enumerate(RATES)
    }
    columns = ("tariff", "entry_age", "term_years", "opening_year", "sum_insured", "yearly_premium")
    policies = [(tables[name], *terms) for name, *terms in book.select(columns).rows()]
    t = book["opening_year"].to_numpy().astype(np.int64)

    def theirs() -> list[float]:
        return [
            S * pyliferisk.AExn(table, x + t, n - t)
            + (GAMMA * S - (1 - BETA) * B) * pyliferisk.aaxn(table, x + t, n - t)
            for table, x, n, t, S, B in policies
        ]

    def ours() -> Floats:
        return reserve(covers, setting.lookups.numbers, t)

    compare("Conventional reserves", 10, ours=ours, pyliferisk=theirs)


class Heavy(heavylight.Model):
    """The peers' formulas are the same: each cell holds one month of all policies."""

    def row(self, t: int) -> Floats:
        return self.first_row + t

    def balance(self, t: int) -> Floats:
        if t == 0:
            return self.opening
        m, row = (t - 1) % 12, self.row((t - 1) // 12)
        invested = self.balance(t - 1) + self.paid_in[m]
        risk = self.risk_rates[m].take(row) * self.sums
        return invested + (invested + self.not_yet_due[m]) * self.growth_rates[m].take(row) - risk


def _cells() -> dict[str, str]:
    return {
        "row": "def row(t): return first_row + t",
        "balance": """def balance(t):
    if t == 0:
        return opening
    m, at = (t - 1) % 12, row((t - 1) // 12)
    invested = balance(t - 1) + paid_in[m]
    risk = risk_rates[m].take(at) * sums
    return invested + (invested + not_yet_due[m]) * growth_rates[m].take(at) - risk""",
    }


def rolls(book: pl.DataFrame, setting: Setting, covers: Covers) -> None:
    """Every account through 360 months, from its opening anniversary."""
    rates, t = setting.lookups.rates, book["opening_year"].to_numpy().astype(np.int64)
    opening, net = book["opening_reserve"].to_numpy(), (1 - BETA) * covers.premium
    gamma = GAMMA * covers.sum_insured
    inputs = {
        "first_row": covers.row + t,
        "opening": opening,
        "sums": covers.sum_insured,
        "growth_rates": rates.monthly.interest + rates.monthly.compensation,
        "risk_rates": rates.monthly.risk_premium,
        "paid_in": [net * DUE[covers.frequency, m] - gamma * (m == 0) for m in range(MONTHS)],
        "not_yet_due": [net * NOT_YET_DUE[covers.frequency, m] for m in range(MONTHS)],
    }
    months = range(YEARS * MONTHS + 1)
    # The roll keeps the start of its last month, which is the end of the peers'.
    accounts, last_month = open_accounts(covers, t, opening), (t + YEARS) * MONTHS

    def ours() -> Floats:
        """The delivered roll, with its sorting into blocks and each year's entries."""
        closing = np.empty(POLICIES)
        for block, some, theirs in blocks(covers, accounts, last_month):
            rolled = roll_block(some, rates, theirs, last_month[block])
            closing[block] = rolled.accounts.balance
        return closing

    def heavy() -> Floats:
        model = Heavy(**inputs)
        return [model.balance(month) for month in months][-1]

    space = modelx.new_model().new_space()
    for name, formula in _cells().items():
        space.new_cells(name, formula)
    for name, value in inputs.items():
        setattr(space, name, value)

    def cells() -> Floats:
        closing = [space.balance(month) for month in months][-1]
        space.clear_all()
        return closing

    # The peers are given the amounts, which are the same in every year. Ours derives them.
    compare("Monthly roll", 10, ours=ours, heavylight=heavy, modelx=cells)


if __name__ == "__main__":
    stored, valued_on = endowments(Path(sys.argv[1]))
    for comparison in (reserves, rolls):
        comparison(stored, valued_on, valued_on.covers(stored))
