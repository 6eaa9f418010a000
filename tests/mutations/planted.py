"""Each planted fault must fail a run on the sample. `make mutations` runs this file."""

from datetime import date

import pytest
from books import AS_OF
from lifeconv.flows import sample
from lifeconv.sample_portfolio.nights import write_nights
from mutations.faults import FAULTS
from planting import Source

NIGHT = date(2026, 9, 14)


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mutations")
    source, book = Source(folder), sample(folder / "book", 3000)
    write_nights(book, folder, [NIGHT])
    delivered = [f"--{kind}={folder / f'{kind}-{NIGHT}.csv'}" for kind in ("events", "extract")]

    def of_runs(store):
        yield source.run("convert", book, "--as-of", AS_OF, "--out", store)
        yield source.run("reconcile", store, "--as-of", NIGHT, *delivered)

    return source, of_runs


def test_without_a_fault_both_runs_pass(sampled, tmp_path):
    assert [done.returncode for done in sampled[1](tmp_path / "store")] == [0, 0]


@pytest.mark.parametrize("fault", FAULTS)
def test_the_fault_fails_a_control(sampled, tmp_path, fault):
    source, runs = sampled
    with source.edited(*FAULTS[fault]):
        failed = next((done for done in runs(tmp_path / "store") if done.returncode), None)
    assert failed, "both runs passed"
    assert failed.returncode == 1 and failed.stdout.startswith("FAILED"), failed.stderr
