"""Rows come back from the scratch files as they went in."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from lifeconv.transforms.inputs.extract.compacting import joined
from lifeconv.transforms.inputs.readers.as_read import MIXED
from lifeconv.transforms.scratch import ScratchWriter, read_scratch, write_scratch
from polars.testing import assert_frame_equal


@pytest.mark.parametrize(
    "cells",
    [
        pl.Series(["left out", "a text of more than twelve bytes, ä", None, ""]),
        pl.Series([None] * 3),
        pl.Series([0, 2**100, None], dtype=pl.Int128),
        pl.Series([0, 2**100, None], dtype=pl.UInt128),
        pl.Series([0, 2**63, None], dtype=pl.UInt64),
        pl.Series([None, Decimal("12345678901234567890.25"), None], dtype=pl.Decimal(38, 2)),
        pl.Series([date.min, date.max, None]),
        pl.Series(
            [None, {"text": "n/a", "number": None}, {"text": None, "number": 1.5}], dtype=MIXED
        ),
        pl.Series(["left out"]),
    ],
    ids=lambda cells: str(cells.dtype),
)
def test_every_kind_of_cell_that_a_reader_gives(tmp_path, cells):
    piece = cells.to_frame("cells").slice(1)
    write_scratch(tmp_path / "[piece]", piece)
    assert_frame_equal(read_scratch(tmp_path / "[piece]"), piece, check_exact=True)


def test_pieces_are_joined_as_text_only_where_a_cell_needs_it():
    compacted = pl.DataFrame({"start_date": [date(2010, 3, 1)], "term_years": [25]})
    compacted = compacted.cast({"term_years": pl.Int32})
    as_text = pl.DataFrame({"start_date": ["2011-04-02"], "term_years": ["020"]})
    assert joined([compacted, as_text]).rows() == [
        (date(2010, 3, 1), "25"),
        (date(2011, 4, 2), "020"),
    ]


def test_a_fault_in_the_background_is_raised_by_the_next_write_or_the_wait(tmp_path):
    frame, lost = pl.DataFrame({"a": [1]}), tmp_path / "no folder" / "piece"
    with ThreadPoolExecutor(1) as thread:
        writer = ScratchWriter(thread, most_waiting=1)
        for later in (writer.wait, lambda: writer.write(tmp_path / "piece", frame)):
            writer.write(lost, frame)
            with pytest.raises(FileNotFoundError):
                later()
