"""Every benchmark, or those named. docs/benchmarks.md has the method and the figures."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import commands
import courses
import embedded_server
import first_release
from timing import Figure


def peers(folder: Path) -> Iterator[Figure]:
    # Without this, the peers spend most of their time on fresh pages from the kernel.
    tuned = {"MALLOC_TRIM_THRESHOLD_": str(1 << 32), "MALLOC_MMAP_THRESHOLD_": str(1 << 25)}
    command = [sys.executable, Path(__file__).with_name("peers.py"), folder / "peers"]
    lines = subprocess.check_output(command, env=os.environ | tuned, text=True).splitlines()
    return (Figure(*line.split("\t")) for line in lines)


def prefect(_: Path) -> Iterator[Figure]:
    seconds = embedded_server.measure()
    added, theirs = seconds["embedded"] - seconds["direct"], seconds["prefect"]
    detail = f"{added:.1f} s against {theirs:.1f} s"
    yield Figure("Embedded Prefect's added time", f"{added / theirs:.2f} × a trivial flow", detail)


BENCHMARKS = {
    "100k": commands.hundred_thousand,
    "1m": commands.million,
    "release": first_release.against_the_first_release,
    "10m": commands.ten_million,
    "peers": peers,
    "prefect": prefect,
    "courses": courses.many_courses,
    "target": commands.target_night,
    "nights": commands.year_of_nights,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"{min(unknown)} is none of {', '.join(BENCHMARKS)}")
    with tempfile.TemporaryDirectory(prefix="lifeconv-") as scratch:
        for name in names:
            for figure in BENCHMARKS[name](Path(scratch)):
                print(f"{figure.work:48} {figure.measured:28} {figure.detail}", flush=True)
