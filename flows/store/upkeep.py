"""`prune` and `rebuild`: looking after a store."""

import shutil
from dataclasses import replace
from pathlib import Path

from ...transforms.errors import LifeconvError
from ...transforms.manifest import KEPT_WHEN_PRUNED
from ..arguments import PathLike
from .catalog import REPORT, Store
from .draft import locked
from .integrity import require_sound, require_sound_book
from .publishing import commit
from .reading import stored_portfolio


def prune(store: PathLike, keep: int = 7) -> list[int]:
    """Remove the bulk of old nights, and return the numbers of the runs pruned.

    The conversion, each month's last date and the last `keep` dates stay whole. A pruned run keeps
    its manifest, its ledger rows, its movement and its rejects.
    """
    if keep < 2:
        raise LifeconvError(
            "keep 2 dates or more: running the last date again needs the one before"
        )
    path = Store.open(Path(store)).path
    with locked(path):
        opened = Store.open(path)
        whole = opened.kept_whole(keep)
        old = [run.number for run in opened.standing if not run.pruned and run.as_of not in whole]
        for number in old:
            require_sound(opened, opened.runs[number - 1])  # Pruning must hide no damage.
        runs = tuple(replace(run, pruned=run.pruned or run.number in old) for run in opened.runs)
        # The manifest goes first: files that outlive it harm nobody, and the next prune takes them.
        _commit_in_full(replace(opened, runs=runs))
        for run in runs:
            for folder in (path / run.folder).iterdir() if run.pruned else ():
                if folder.is_dir() and folder.name not in KEPT_WHEN_PRUNED:
                    shutil.rmtree(folder)
    return old


def rebuild(store: PathLike) -> Path:
    """Write the report and the DuckDB file anew from the Parquet files. Returns the report."""
    path = Store.open(Path(store)).path
    with locked(path):
        _commit_in_full(Store.open(path))
    return path / REPORT


def _commit_in_full(store: Store) -> None:
    require_sound_book(store)  # The new report's hash would vouch for whatever it was made of.
    if left := commit(store, stored_portfolio(store, store.latest)).left_undone:
        raise LifeconvError("\n".join(left))
