"""Write the sample: a synthetic run-off book, with the old system's figures."""

from pathlib import Path
from string import Template

import numpy as np
import polars as pl

from ..transforms.errors import LifeconvError
from .calculator import Calculator
from .declarations import with_loans
from .faults import BAD_VALUES, choose_faults, legacy_reserves, spoil_rows, with_rebates
from .population import AS_OF, draw_policies
from .tables import write_tables

CHUNK = 250_000
USUAL_FAULTS = 12
LISTED_FAULTS = 30
EXTRACT_COLUMNS = (
    *("policy_id", "cover_id", "tariff", "status", "sex", "birth_date", "start_date"),
    *("term_years", "premium_years", "deferral_years", "frequency", "sum_insured", "premium"),
    *("legacy_reserve", "bonus_sum", "extra_mortality", "sex_2", "birth_date_2", "rider_state"),
    *("deceased", "bonus_deposit", "loan", "channel", "region"),
)


def write_sample(
    folder: Path,
    policies: int = 5000,
    seed: int = 1,
    *,
    faults: int | None = None,
    options: bool = True,
) -> None:
    """Write a portfolio as of 2025-12-31 into a new or empty folder.

    By default a dozen policies are valued wrongly and four rows are bad, fewer in a tiny book.
    With `faults`, that many are valued wrongly and no row is bad. `options=False` leaves the
    options and riders out. The same arguments give the same bytes.
    """
    bad_rows = min(len(BAD_VALUES), policies // 50) if faults is None else 0
    faults = min(USUAL_FAULTS, policies // 10) if faults is None else faults
    _check(folder, policies, seed, faults)
    folder.mkdir(parents=True, exist_ok=True)
    write_tables(folder / "tables")
    configuration = _template("tariffs.toml", max_breaks=faults, max_rejects=bad_rows)
    _write(folder / "portfolio.toml", configuration + (_template("options.toml") * options))

    calculator, planted = Calculator(folder), []
    chunks = -(-policies // CHUNK)
    with (folder / "policies.csv").open("wb") as file:
        for chunk in range(chunks):
            first, end = (policies * edge // chunks for edge in (chunk, chunk + 1))
            extract, listed = _draw_extract(
                calculator,
                np.random.default_rng([seed, chunk]),
                policies=range(first, end),
                faults=range(faults * first // policies, faults * end // policies),
                bad_rows=bad_rows if chunk == 0 else 0,
            )
            if not options:
                extract = extract.drop("rider_state")
            extract.write_csv(file, include_header=chunk == 0, float_precision=2)
            planted.append(listed)
    listed = pl.concat(planted).sort("policy_id")
    listed.write_csv(folder / "planted.csv")
    readme = _template("book_readme.md", policies=f"{policies:,}", seed=seed, faults=_table(listed))
    _write(folder / "README.md", readme)


def check_seed(seed: int) -> None:
    if seed < 0:
        raise LifeconvError(f"the seed {seed} is negative; give 0 or more")


def _check(folder: Path, policies: int, seed: int, faults: int) -> None:
    if policies < 1:
        raise LifeconvError(f"a sample cannot have {policies} policies; ask for 1 or more")
    check_seed(seed)
    if not 0 <= faults <= policies // 2:
        raise LifeconvError(
            f"{policies} policies cannot bear {faults} faults; ask for 0 to {policies // 2}"
        )
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise LifeconvError(f"{folder} is in use; name a new or empty folder for the sample")


def _draw_extract(
    calculator: Calculator, rng: np.random.Generator, policies: range, faults: range, bad_rows: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A stretch of the extract, and what was planted in it."""
    covers = draw_policies(calculator, np.arange(policies.start, policies.stop), rng)
    priced = calculator.value(covers, AS_OF)
    billed = priced["tariff_instalment"].round(2)
    covers = covers.with_columns(premium=pl.when(billed > 0).then(billed))
    covers = with_loans(calculator, covers, priced["reserve"], rng)
    # Faults go to policies with years still to run, so that they stand in the nights to come.
    lasting = priced["reserve"].is_not_null() & (priced["years_left"] > 0)
    sharing = [name for name, tariff in calculator.tariffs.items() if tariff.bonuses]
    sound = covers.filter(lasting, pl.col("cover_id").is_null(), ~pl.col("tariff").is_in(sharing))
    planted = choose_faults(calculator, sound, faults, rng)
    covers = with_rebates(covers, planted.filter(kind="premium")["policy_id"])
    right = calculator.value(covers, AS_OF)
    extract = covers.with_columns(legacy_reserves(calculator, covers, right, planted, AS_OF))

    sound = sound.join(planted, on="policy_id", how="anti", maintain_order="left")["policy_id"]
    victims = sound.gather(rng.choice(sound.len(), bad_rows, replace=False)).to_list()
    extract, spoilt = spoil_rows(extract.select(EXTRACT_COLUMNS), victims)
    return extract, pl.concat([planted, spoilt])


def _table(planted: pl.DataFrame) -> str:
    if planted.is_empty():
        return "This book has none."
    rows = planted.head(LISTED_FAULTS).select("policy_id", "kind", "what").rows()
    lines = ["| Policy | Kind | What was done |", "|---|---|---|"]
    lines += [f"| {' | '.join(row)} |" for row in rows]
    if planted.height > LISTED_FAULTS:
        lines.append(f"\nThese are the first of {planted.height:,}; `planted.csv` has them all.")
    return "\n".join(lines)


def _template(name: str, **values: object) -> str:
    return Template(Path(__file__).with_name(name).read_text("utf-8")).substitute(values)


def _write(file: Path, text: str) -> None:
    file.write_text(text, encoding="utf-8", newline="\n")
