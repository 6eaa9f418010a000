"""`sample` and `init`: the two ways to get a portfolio folder."""

import os
from pathlib import Path

from ...sample_portfolio.book import write_sample
from ...transforms.book.events.proposal import propose_events
from ...transforms.errors import LifeconvError
from ...transforms.inputs.extract.proposal import propose_configuration
from ...transforms.inputs.files import InputFile
from ...transforms.inputs.portfolio import CONFIGURATION
from ..arguments import PathLike, given_files


def sample(folder: PathLike, policies: int = 5000, seed: int = 1) -> Path:
    """Write a synthetic run-off book as of 2025-12-31 into a new or empty folder."""
    write_sample(Path(folder), policies, seed)
    return Path(folder)


def init(
    folder: PathLike,
    extract: PathLike,
    events: PathLike | None = None,
    copybook: PathLike | None = None,
) -> Path:
    """Write a commented `portfolio.toml` for an extract, which stays where it is. Returns it.

    With `events`, a file of the old system's log, it also proposes how that is read. A COBOL
    `copybook` gives the layout of an extract of fixed width.
    """
    target = Path(folder) / CONFIGURATION
    if target.exists():
        raise LifeconvError(f"{target} exists; choose another folder, or move that file away")
    source = given_files(extract)[0].path
    try:
        name = Path(os.path.relpath(source, target.parent.resolve())).as_posix()
    except ValueError:  # Windows has no relative path from one drive to another.
        name = source.as_posix()
    proposal = propose_configuration(InputFile(name, source), *given_files(copybook))
    if events is not None:
        proposal += propose_events(given_files(events)[0])
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(proposal, encoding="utf-8")
    return target
