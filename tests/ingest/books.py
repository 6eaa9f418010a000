"""A small synthetic portfolio, and ways to ingest an extract into it."""

import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl
from lifeconv.transforms.inputs.extract.staging import StagedExtract, stage_extract
from lifeconv.transforms.inputs.extract.validation import validate_partition
from lifeconv.transforms.inputs.files import InputFolder
from lifeconv.transforms.inputs.portfolio import load_portfolio

AS_OF = date(2025, 12, 31)
TARIFFS = """
[tables.main]
M = "table.csv"
F = "table.csv"
[tariffs.END]
product = "endowment"
table = "main"
interest = 0.03
[tariffs]
TRM = { extends = "END", product = "term" }
WHL = { extends = "END", product = "whole_life" }
ANN = { extends = "END", product = "annuity" }
GUA = { extends = "ANN", guarantee_years = 10 }
TWO = { extends = "END", lives = 2 }
INC = { extends = "END", death_benefit = "increasing" }
NEAR = { extends = "END", age_rule = "nearest" }
NEXT = { extends = "END", age_rule = "next" }
YEAR = { extends = "END", age_rule = "calendar_year" }
END-K = { extends = "END" }
"""
"""The table runs from age 18 to 100."""

ROW = {
    "policy_id": "1",
    "tariff": "END",
    "sex": "M",
    "birth_date": "1970-03-15",
    "start_date": "2010-10-01",
    "term_years": "25",
    "frequency": "12",
    "sum_insured": "50000",
    "premium": "150.25",
}


@dataclass
class Result:
    policies: pl.DataFrame
    rejects: pl.DataFrame
    staged: StagedExtract
    parts: list[pl.DataFrame]

    @property
    def detected(self):
        return next(iter(self.staged.detected.values()))

    def one(self):
        assert self.rejects.rows() == []
        assert self.policies.height == 1
        return self.policies.row(0, named=True)


def as_csv(*changes):
    """`ROW` with each set of changes; a column that is None in every row is left out."""
    rows = [ROW | {"policy_id": str(n)} | change for n, change in enumerate(changes, 1)]
    names = dict.fromkeys(name for row in rows for name, cell in row.items() if cell is not None)
    lines = [names, *([row.get(name) or "" for name in names] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def ingest(folder: Path, content=None, settings="", partition_rows=1000, owners=None) -> Result:
    """Stage and validate, and see that each row read is a policy or a reject, but not both."""
    if content is not None:
        data = content.encode() if isinstance(content, str) else content
        (folder / "policies.csv").write_bytes(data)
    rates = "".join(f"{age},{0.001 * 1.07 ** (age - 18):.6f}\n" for age in range(18, 100))
    (folder / "table.csv").write_text(f"age,qx\n{rates}100,1\n")
    (folder / "portfolio.toml").write_text(f"[extract]\n{settings}\n{TARIFFS}", encoding="utf-8")
    portfolio = load_portfolio(InputFolder(folder))
    files = [portfolio.inputs.file(name) for name in portfolio.extract.files]
    scratch = Path(tempfile.mkdtemp(dir=folder, prefix="[scratch]"))
    staged = stage_extract(files, portfolio, scratch, partition_rows, AS_OF, owners)
    results = [validate_partition(staged, index, portfolio) for index in range(len(staged.parts))]
    policies, rejects = (pl.concat(frames) for frames in zip(*results, strict=True))
    rejects = rejects.sort("file", "line", maintain_order=True)
    if len(files) == 1:
        policies = policies.sort(pl.col("line").min().over("policy_id"), maintain_order=True)
    places = pl.concat([policies["file", "line"], rejects["file", "line"].unique()])
    assert places.height == places.n_unique() == staged.rows_read
    return Result(policies, rejects, staged, [good for good, _ in results])
