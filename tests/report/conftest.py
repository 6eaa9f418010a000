import shutil
from datetime import date

import pytest
from lifeconv.flows import convert, reconcile, sample
from lifeconv.sample_portfolio.nights import write_nights


@pytest.fixture(scope="session")
def sample_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    sample(folder / "book", policies=600)
    return convert(folder / "book", "2025-12-31", folder / "store", direct=True).store


@pytest.fixture(scope="session")
def nights_store(sample_store):
    """Three nights with events and extracts."""
    folder, days = sample_store.parent, [date(2026, 1, 15), date(2026, 1, 31), date(2026, 3, 10)]
    store = shutil.copytree(sample_store, folder / "nights")
    write_nights(folder / "book", folder / "inbox", days, payments=True)
    for day in days:
        files = {kind: folder / f"inbox/{kind}-{day}.csv" for kind in ("extract", "events")}
        reconcile(store, day, direct=True, **files)
    return store
