"""The commands on the synthetic sample, against the floor: Polars copying it to Parquet."""

import shutil
import sys
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path

from lifeconv.flows import convert, export, reconcile
from lifeconv.sample_portfolio.book import USUAL_FAULTS, write_sample
from lifeconv.sample_portfolio.nights import write_nights
from lifeconv.sample_portfolio.target import write_target
from timing import AS_OF, LIFECONV, Cost, Figure, cost_of, in_turn, times

_FLOOR = (
    "import sys, polars; polars.scan_csv(sys.argv[1], infer_schema=False).sink_parquet(sys.argv[2])"
)


def book_of(folder: Path, policies: int, options: bool = False) -> Path:
    book = folder / f"book-{policies}-{options}"
    if not book.exists():
        write_sample(book, policies, options=options)
    return book


def floor(book: Path) -> Cost:
    return cost_of(
        sys.executable, "-c", _FLOOR, book / "policies.csv", book.parent / "floor.parquet"
    )


def conversion(book: Path) -> Cost:
    shutil.rmtree(store := book.parent / "store", ignore_errors=True)
    return cost_of(LIFECONV, "convert", book, "--as-of", AS_OF, "--out", store, "--direct")


def hundred_thousand(folder: Path) -> Iterator[Figure]:
    book, optioned = book_of(folder, 100_000), book_of(folder, 100_000, True)
    trials = {
        "floor": lambda: floor(book),
        "convert, 100,000": lambda: conversion(book),
        "convert, 100,000, with options": lambda: conversion(optioned),
    }
    costs = in_turn(trials, repeats=9)
    the_floor = costs.pop("floor")
    for work, cost in costs.items():
        yield times(work, cost, the_floor, "the floor")


def million(folder: Path) -> Iterator[Figure]:
    book, optioned, store = (
        book_of(folder, 1_000_000),
        book_of(folder, 1_000_000, True),
        folder / "store",
    )
    costs = in_turn(
        {
            "floor": lambda: floor(book),
            "convert, 1 M, with options": lambda: conversion(optioned),
            "convert, 1 M": lambda: conversion(book),
            "reconcile, 1 M, one night": lambda: cost_of(
                LIFECONV, "reconcile", store, "--as-of", "2026-01-01", "--direct"
            ),
            "explain, 1 M": lambda: cost_of(LIFECONV, "explain", store, _last_id(book)),
            "--help": lambda: cost_of(LIFECONV, "--help"),
        }
    )
    the_floor = costs.pop("floor")
    for work, cost in costs.items():
        yield times(work, cost, the_floor, "the floor")
    for work in ("convert, 1 M", "reconcile, 1 M, one night"):
        yield Figure(f"Peak memory of {work}", f"{costs[work].gibibytes:.2f} GiB", "")
    for run in sorted(store.glob("runs/*")):
        own = (file.stat() for file in run.rglob("*.*"))
        size = sum(stat.st_size for stat in own if stat.st_nlink == 1 or run.name.endswith("1"))
        yield Figure(f"Disk for run {int(run.name)}, 1 M", f"{size / (1 << 30):.2f} GiB", "")


def ten_million(folder: Path) -> Iterator[Figure]:
    small, large = book_of(folder, 1_000_000), book_of(folder, 10_000_000)
    before, ten, after = conversion(small), conversion(large), conversion(small)
    one = Cost((before.seconds + after.seconds) / 2, (before.gibibytes + after.gibibytes) / 2)
    yield times("convert, 10 M", ten, one, "1 M")
    detail = f"{ten.gibibytes:.2f} GiB against {one.gibibytes:.2f} GiB"
    yield Figure("Peak memory, 10 M", f"{ten.gibibytes / one.gibibytes:.2f} × 1 M", detail)


def year_of_nights(folder: Path) -> Iterator[Figure]:
    """Each night has its events, and the two that are timed have their extract too."""
    book, inbox = folder / "year", folder / "inbox"
    young, old = folder / "young", folder / "old"
    days = [date(2026, 1, 1) + timedelta(passed) for passed in range(366)]
    write_sample(book, options=False)
    write_nights(book, inbox, days)
    convert(book, AS_OF, young, direct=True)
    shutil.copytree(young, old)
    for day in days[:-1]:
        reconcile(old, day, events=inbox / f"events-{day}.csv", direct=True)

    def night(store: Path, day: date) -> Cost:
        files = [f"--{kind}={inbox / f'{kind}-{day}.csv'}" for kind in ("extract", "events")]
        return cost_of(LIFECONV, "reconcile", store, "--as-of", day, *files, "--direct")

    costs = in_turn(
        {"first": lambda: night(young, days[0]), "last": lambda: night(old, days[-1])}, repeats=7
    )
    yield times("Night 366, 5,000 policies", costs["last"], costs["first"], "night 1")


def target_night(folder: Path, policies: int = 1_000_000) -> Iterator[Figure]:
    """Either file has a dozen planted faults. Both nights book the same month's events."""
    book, inbox, store = book_of(folder, policies), folder / "deliveries", folder / "parallel"
    day, settings = date(2026, 1, 31), folder / "settings.toml"
    events = inbox / f"events-{day}.csv"
    write_nights(book, inbox, [day])
    convert(book, AS_OF, store, direct=True)
    export(store, loaded := folder / "loaded", "parquet")
    reconcile(store, day, events=events, direct=True)
    export(store, changes := folder / "changes", "parquet")
    write_target(loaded, inbox / f"target-{day}.csv", day, USUAL_FAULTS, changes=changes)
    settings.write_text(f"[controls]\nmax_target_breaks = {USUAL_FAULTS}\n")

    def night(kind: str) -> Cost:
        # A second run of a date would keep the other's file, so each has a store of its own.
        if not (own := folder / f"with-{kind}").exists():
            shutil.copytree(store, own)
        files = f"--{kind}={inbox / f'{kind}-{day}.csv'}", f"--settings={settings}"
        return cost_of(LIFECONV, "reconcile", own, "--as-of", day, *files, "--direct")

    costs = in_turn({kind: partial(night, kind) for kind in ("extract", "target")})
    work = f"A night with a target file, {policies:,}"
    yield times(work, costs["target"], costs["extract"], "one with an extract")


def _last_id(book: Path) -> str:
    with (book / "policies.csv").open("rb") as extract:
        extract.seek(-1000, 2)
        return extract.read().splitlines()[-1].split(b",")[0].decode()
