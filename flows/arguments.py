"""What the public functions accept, checked before any work begins."""

import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl

from ..formulas.calendar import EARLIEST_YEAR, LATEST_YEAR
from ..transforms.book.options.checks import check_options
from ..transforms.errors import LifeconvError
from ..transforms.inputs.configuration.methods import Methods
from ..transforms.inputs.extract.staging import StagedExtract, estimated_rows, stage_extract
from ..transforms.inputs.files import InputFile, InputFolder
from ..transforms.inputs.portfolio import CONFIGURATION, Portfolio, load_portfolio

PARTITION_ROWS = 90_000
_WORTH_A_TASK = 15_000

PathLike = str | os.PathLike[str]
Files = PathLike | Sequence[PathLike]
NamedFiles = list[tuple[str, str]]
"""Names and absolute paths, as a flow's parameters can hold them."""


def as_date(value: date | str) -> date:
    try:
        day = value if isinstance(value, date) else date.fromisoformat(value)
    except ValueError:
        raise LifeconvError(f'"{value}" is not a date; write it as 2025-12-31') from None
    if not EARLIEST_YEAR <= day.year <= LATEST_YEAR:
        raise LifeconvError(f"{day}: choose a date between {EARLIEST_YEAR} and {LATEST_YEAR}")
    return day.date() if isinstance(day, datetime) else day


def portfolio_folder(folder: PathLike) -> InputFolder:
    path = Path(folder)
    path = path.parent if path.name == CONFIGURATION and path.is_file() else path
    if not (path / CONFIGURATION).is_file():
        raise LifeconvError(
            f"{path}: there is no {CONFIGURATION} here; `lifeconv init` starts one from an "
            "extract, and `lifeconv sample` writes an example"
        )
    return InputFolder(path.resolve())


def open_portfolio(folder: PathLike, methods: Methods | None = None) -> Portfolio:
    portfolio = load_portfolio(portfolio_folder(folder), methods)
    check_options(portfolio)
    return portfolio


def _existing(files: Sequence[InputFile], remedy: str = "check its name") -> list[InputFile]:
    for file in files:
        if not file.path.is_file():
            raise LifeconvError(f"{file.name}: there is no such file ({file.path}); {remedy}")
    return list(files)


def given_files(files: Files | None) -> list[InputFile]:
    """A file is known by its own name, or by its whole path if another has that name."""
    one = isinstance(files, str | os.PathLike)
    paths = [Path(file) for file in ([files] if one else files or [])]
    names = [path.name for path in paths]
    return _existing(
        [InputFile(p.name if names.count(p.name) == 1 else str(p), p.resolve()) for p in paths]
    )


@contextmanager
def extract_files(extract: Any, name: str = "extract") -> Iterator[list[InputFile]]:
    """The files of an extract that is given as paths, or as a Polars, pandas or Arrow table."""
    if extract is None or isinstance(extract, str | os.PathLike | list | tuple):
        files = given_files(extract)
        if len({file.path for file in files}) < len(files):
            raise LifeconvError(f"a file of the {name} is named twice; name each once")
        yield files
        return
    try:
        frame = pl.DataFrame(extract)
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise LifeconvError(f"the {name} is neither a file nor a table: {error}") from None
    with tempfile.TemporaryDirectory(prefix="lifeconv-") as folder:
        path = Path(folder, f"{name}.parquet")
        frame.write_parquet(path)
        yield [InputFile(path.name, path)]


def configured_extract(portfolio: Portfolio) -> list[InputFile]:
    files = [portfolio.inputs.file(name) for name in portfolio.extract.files]
    return _existing(files, f"name the extract as file under [extract] in {CONFIGURATION}")


def even_partition_rows(files: Sequence[InputFile]) -> int:
    """A size that cuts a text extract into an even number of like parts, so that no core idles."""
    rows = estimated_rows(files)
    if rows < 2 * _WORTH_A_TASK:
        return PARTITION_ROWS
    return math.ceil(rows / (2 * math.ceil(rows / (2 * PARTITION_ROWS))))


def require_rows(rows_read: int, files: Sequence[InputFile]) -> None:
    if not rows_read:
        raise LifeconvError(f"{files[0].name} has no rows; have the extract delivered again")


@contextmanager
def staged_for_now(portfolio: Portfolio, as_of: date, extract: Any) -> Iterator[StagedExtract]:
    """The extract in partitions, for a command that keeps nothing."""
    with extract_files(extract) as given, tempfile.TemporaryDirectory(prefix="lifeconv-") as folder:
        files = given or configured_extract(portfolio)
        staged = stage_extract(files, portfolio, Path(folder), PARTITION_ROWS, as_of)
        require_rows(staged.rows_read, files)
        yield staged


def configured_accepted(portfolio: Portfolio) -> list[InputFile]:
    name = portfolio.controls.accepted
    files = [portfolio.inputs.file(name)] if name else []
    return _existing(files, f"check accepted under [controls] in {CONFIGURATION}")


def configured_history(portfolio: Portfolio) -> list[InputFile]:
    files = [portfolio.inputs.file(portfolio.history.file)] if portfolio.history else []
    return _existing(files, f"check file under [history] in {CONFIGURATION}")


def as_parameter(files: Sequence[InputFile]) -> NamedFiles:
    return [(file.name, str(file.path)) for file in files]


def from_parameter(files: NamedFiles) -> list[InputFile]:
    return [InputFile(name, Path(path)) for name, path in files]
