"""Our formulas against other libraries doing the same arithmetic, on one core, answers checked.

Run by `run.py`, which tunes the allocator of this process for ours and the peers' alike.
"""

import gc
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import heavylight
import modelx
import numpy as np
import polars as pl
import pyliferisk
from lifeconv.flows import convert
from lifeconv.flows.store.catalog import Store
from lifeconv.flows.store.reading import read_book, read_setting, stored_portfolio
from lifeconv.formulas.account.entries import Entry, When, year_entries
from lifeconv.formulas.account.proof import reach
from lifeconv.formulas.account.rolling import blocks, roll_block
from lifeconv.formulas.arrays import MONTHS, Floats, Ints
from lifeconv.formulas.instalments import DUE, NOT_YET_DUE
from lifeconv.formulas.reserve import reserve
from lifeconv.sample_portfolio.book import write_sample
from lifeconv.transforms.book.accounts.book import Setting, opening_accounts
from lifeconv.transforms.columns import ints
from timing import AS_OF

POLICIES, YEARS = 100_000, 20
RATES = (0.01, 0.0225, 0.035, 0.045)
BETA, GAMMA = 0.05, 0.002


def endowments(folder: Path) -> tuple[pl.DataFrame, Setting]:
    """A book that all the peers can value: endowments on four rates of interest."""
    random = np.random.default_rng(1)
    tariff = f"product = 'endowment'\ntable = 'law'\nalpha = 0.03\nbeta = {BETA}\ngamma = {GAMMA}"
    sections = [f"[tariffs.T{n}]\n{tariff}\ninterest = {i}" for n, i in enumerate(RATES)]
    law = "[tables.law]\nmakeham = { a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 120 }"
    folder.mkdir(parents=True)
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
    return converted(folder, extract=extract)


def converted(folder: Path, **given: Any) -> tuple[pl.DataFrame, Setting]:
    result = convert(folder, AS_OF, folder / "store", direct=True, partition_rows=10**6, **given)
    store = Store.open(result.store)
    book = read_book(run := store.path / store.conversion.folder, 0)
    return book, read_setting(run, stored_portfolio(store, store.latest), book)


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


def reserves(book: pl.DataFrame, setting: Setting) -> None:
    """V(t) of every policy, with both sides' commutation numbers at hand."""
    covers, q = setting.covers(book), setting.portfolio.life_table("T0", "U").q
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

    def row(self, y: int) -> Floats:
        return self.first_row + y

    def balance(self, t: int) -> Floats:
        if t == 0:
            return self.opening
        y, m = divmod(t - 1, 12)
        return month(self.balance(t - 1), self.amounts[y], self.tables, self.row(y), m)


_CELLS = {
    "row": "def row(y): return first_row + y",
    "balance": """def balance(t):
    if t == 0:
        return opening
    y, m = divmod(t - 1, 12)
    return month(balance(t - 1), amounts[y], tables, row(y), m)""",
}


def month(balance: Floats, amounts: dict[When, Floats], tables: Any, row: Ints, m: int) -> Floats:
    """One balance, with the timings that the sample's tariffs use, and no others."""
    invested = balance + amounts[When.YEAR_START] if m == 0 else balance
    invested = invested + amounts[When.PREMIUM_DUE] * tables.premium_due[m]
    invested += amounts[When.ANNUITY_DUE] * tables.annuity_due[m]
    earning = invested + amounts[When.PREMIUM_NOT_YET_DUE] * tables.premium_not_yet_due[m]
    earning += amounts[When.ANNUITY_NOT_YET_DUE] * tables.annuity_not_yet_due[m]
    invested += earning * tables.growth[m].take(row)
    for when, rates in tables.charges.items():
        invested += amounts[when] * rates[m].take(row)
    return invested


def mixed(folder: Path) -> tuple[pl.DataFrame, Setting]:
    """Those covers of the synthetic sample that have `YEARS` still to run, of any product."""
    write_sample(folder, 3 * POLICIES, options=False)
    book, setting = converted(folder)
    covers, t = setting.covers(book), ints(book["opening_year"])
    end = reach(covers, setting.lookups.numbers, opening_accounts(book, covers)).end
    plain = (covers.bonus_plan == 0) & ~covers.rounds_entries  # The peers do neither.
    return book.filter((end - t > YEARS) & plain).head(POLICIES), setting


def rolls(book: pl.DataFrame, setting: Setting) -> None:
    """Every account through `YEARS`, from its opening anniversary."""
    covers, rates, t = setting.covers(book), setting.lookups.rates, ints(book["opening_year"])
    accounts, monthly = opening_accounts(book, covers), rates.monthly
    # The roll keeps the start of its last month, which is the end of the peers'.
    last_month, months = (t + YEARS) * MONTHS, range(YEARS * MONTHS + 1)

    amounts, given = np.zeros((YEARS + 1, len(When), len(book))), []
    for block, some, _ in blocks(covers, accounts, last_month):
        theirs = np.zeros((len(When), YEARS + 1, len(block)))
        for entry in year_entries(some, rates, t[block] + np.arange(YEARS + 1)[:, None]):
            theirs[entry.when] += entry.amount
        amounts[..., block] = theirs.swapaxes(0, 1)
        given.append([Entry("", theirs[when], when) for when in When if theirs[when].any()])
    frequencies = {"premium": covers.frequency, "annuity": covers.annuity_frequency + 0 * t}
    charges = {
        When.RISK: monthly.risk_premium,
        When.MORTALITY_CORRECTION: monthly.mortality_correction,
        When.GAMMA_MONTH_END: monthly.gamma_month_end,
    }
    tables = SimpleNamespace(
        **{f"{name}_due": DUE[x].T.copy() for name, x in frequencies.items()},
        **{f"{name}_not_yet_due": NOT_YET_DUE[x].T.copy() for name, x in frequencies.items()},
        growth=monthly.interest + monthly.compensation,
        charges={when: x for when, x in charges.items() if amounts[:, when].any()},
    )
    inputs = {
        "first_row": covers.row + t,
        "opening": accounts.balance,
        "amounts": [dict(zip(When, year, strict=True)) for year in amounts],
        "tables": tables,
    }

    def ours(derives: bool = False) -> Floats:
        """The delivered roll, with its sorting into blocks."""
        closing, each = np.empty(len(book)), iter(given)
        entries_of = year_entries if derives else lambda *_: next(each)
        for block, some, theirs in blocks(covers, accounts, last_month):
            rolled = roll_block(some, rates, theirs, last_month[block], entries_of=entries_of)
            closing[block] = rolled.accounts.balance
        return closing

    def heavy() -> Floats:
        model = Heavy(**inputs)
        return [model.balance(month) for month in months][-1]

    space = modelx.new_model().new_space()
    for name, formula in _CELLS.items():
        space.new_cells(name, formula)
    for name, value in (inputs | {"month": month}).items():
        setattr(space, name, value)

    def cells() -> Floats:
        closing = [space.balance(month) for month in months][-1]
        space.clear_all()
        return closing

    work = f"Monthly roll, {len(book):,} covers of {book['tariff'].n_unique()} tariffs"
    compare(work, 10, ours=ours, heavylight=heavy, modelx=cells)
    compare(
        "The same, if only ours derives its amounts",
        10,
        ours=lambda: ours(True),
        heavylight=heavy,
        modelx=cells,
    )


if __name__ == "__main__":
    scratch = Path(sys.argv[1])
    reserves(*endowments(scratch / "endowments"))
    rolls(*mixed(scratch / "mixed"))
