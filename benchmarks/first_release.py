"""Today's commands against those of the first release, in turn, on that release's sample."""

import io
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path

from commands import floor
from timing import AS_OF, LIFECONV, Cost, Figure, cost_of, in_turn, times

RELEASE = "ce8c5ad"
_FOLDERS = ("flows", "formulas", "sample_portfolio", "transforms")
_SAMPLE = (
    "from pathlib import Path; from lifeconv.sample_portfolio.book import write_sample; "
    "write_sample(Path(sys.argv[1]), 1_000_000, options=False)"
)
_COMMAND = "from lifeconv.flows.cli import main; sys.exit(main())"
_FROM_PYTHON = "import sys; from lifeconv.flows import convert; convert(*sys.argv[1:], direct=True)"


def against_the_first_release(folder: Path) -> Iterator[Figure]:
    source, book = folder / "release", folder / "release-book"
    archive = ["git", "-C", Path(__file__).parents[1], "archive", RELEASE, *_FOLDERS]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as files:
        files.extractall(source / "lifeconv", filter="data")
    subprocess.check_call([sys.executable, "-m", "compileall", "-q", source])

    def released(code: str) -> list[str]:
        return [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(source)!r}); {code}"]

    def new_store(name: str) -> Path:
        shutil.rmtree(folder / name, ignore_errors=True)
        return folder / name

    def convert(name: str, *command: str) -> Cost:
        options = "--as-of", AS_OF, "--out", new_store(name), "--direct"
        return cost_of(*command, "convert", book, *options)

    def night(name: str, *command: str) -> Cost:
        return cost_of(*command, "reconcile", folder / name, "--as-of", "2026-01-01", "--direct")

    subprocess.check_call([*released(_SAMPLE), book])
    costs = in_turn(
        {
            "floor": lambda: floor(book),
            "convert then": lambda: convert("then", *released(_COMMAND)),
            "night then": lambda: night("then", *released(_COMMAND)),
            "Python": lambda: cost_of(
                sys.executable, "-c", _FROM_PYTHON, book, AS_OF, new_store("now")
            ),
            "convert": lambda: convert("now", LIFECONV),
            "night": lambda: night("now", LIFECONV),
        },
    )
    for work in ("convert", "night"):
        yield times(f"{work}, 1 M", costs[work], costs[f"{work} then"], RELEASE)
        yield times(f"{work}, 1 M", costs[work], costs["floor"], "the floor")
        memory = [f"{costs[name].gibibytes:.2f} GiB" for name in (work, f"{work} then")]
        yield Figure(f"Peak memory of {work}, 1 M", memory[0], f"against {memory[1]}")
    yield times("convert from Python, 1 M", costs["Python"], costs["convert"], "the command")
    sizes = [
        sum(file.stat().st_size for file in (folder / name / "runs/000001").rglob("*.*")) / 2**30
        for name in ("now", "then")
    ]
    yield Figure(
        "Disk for the conversion, 1 M", f"{sizes[0]:.2f} GiB", f"against {sizes[1]:.2f} GiB"
    )
