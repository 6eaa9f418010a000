import gc
import os
from pathlib import Path
from unittest.mock import patch

import pytest

# The books here are tiny, and the cores are taken by pytest's own workers.
os.environ.setdefault("POLARS_MAX_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

FIRST = ("orchestration", "store", "nights", "audit")
LAST = ("ingest", "tables", "options", "reading", "pricing", "formulas")
"""Folders of long files come first and those of short ones last, so the workers end together."""


def pytest_collection_modifyitems(items):
    order = [*FIRST, None, *LAST]
    places = {Path(__file__).parent / name: order.index(name) for name in (*FIRST, *LAST)}
    items.sort(key=lambda item: places.get(item.path.parent, order.index(None)))


def pytest_collection_finish():
    gc.freeze()  # All that is imported lives on, so the collector need not go through it again.


@pytest.fixture(autouse=True)
def disk():
    """A run need not wait until its files are on the disk. The store's own tests do wait."""
    with patch.object(os, "fsync", os.fstat):
        yield
