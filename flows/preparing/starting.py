"""`sample` and `init`: the two ways to get a portfolio folder."""

import os
from datetime import date
from pathlib import Path

from ...sample_portfolio.book import check_seed, write_sample
from ...sample_portfolio.nights import write_nights
from ...sample_portfolio.target import write_target
from ...transforms.book.events.proposal import propose_events
from ...transforms.errors import LifeconvError
from ...transforms.inputs.extract.proposal import propose_configuration
from ...transforms.inputs.files import InputFile
from ...transforms.inputs.portfolio import CONFIGURATION
from ..arguments import PathLike, as_date, given_files


def sample(folder: PathLike, policies: int = 5000, seed: int = 1) -> Path:
    """Write a synthetic run-off book as of 2025-12-31 into a new or empty folder."""
    write_sample(Path(folder), policies, seed)
    return Path(folder)


def sample_night(
    folder: Path,
    night: date | str,
    seed: int,
    loaded: PathLike | None = None,
    changes: PathLike | None = None,
    faults: int = 0,
) -> list[Path]:
    """A sample's deliveries of one night: the old system's or, from load files, the target's."""
    day, inbox = as_date(night), folder / "inbox"
    check_seed(seed)
    if not (folder / "planted.csv").is_file():
        raise LifeconvError(f"{folder} is no sample; write one first, without --night")
    if not loaded:
        write_nights(folder, inbox, [day], seed)
        return [inbox / f"{kind}-{day}.csv" for kind in ("extract", "events")]
    files = [inbox / f"target-{day}.csv", folder / "planted-in-target.csv"]
    later = Path(changes) if changes else None
    write_target(Path(loaded), files[0], day, faults, seed, later).write_csv(files[1])
    return files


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
