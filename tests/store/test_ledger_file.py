from datetime import date

import polars as pl
import pyarrow.parquet as pq
from books import AS_OF, write_book
from lifeconv.flows import convert, sql


def test_every_reader_finds_plain_text_dates_and_amounts(tmp_path):
    ids = ["Ünïcode, and longer than a short string", "007"]
    policies = [
        {"policy_id": ids[0], "tariff": "Z", "start_date": "2015-11-01"},
        {"policy_id": ids[1], "tariff": "A", "start_date": "2015-12-01"},
    ]
    book, store = write_book(tmp_path / "book", {"Z": {}, "A": {}}, policies), tmp_path / "store"
    convert(book, AS_OF, store, direct=True)
    (file,) = store.glob("runs/*/ledger/*.parquet")

    november, december = date(2025, 11, 30), date(2025, 12, 31)
    expected = [(ids[1], "A", december), (ids[0], "Z", november), (ids[0], "Z", december)]
    readings = pl.read_parquet(file), pl.DataFrame(pq.read_table(file)), sql(store, "FROM ledger")
    for ledger in readings:
        assert ledger.dtypes[:4] == [pl.String, pl.String, pl.Date, pl.Float64]
        assert sorted(ledger.select("policy_id", "tariff", "month_end").rows()) == expected
        # A month without a premium shows 0, and never −0.
        assert "-0.0" not in {str(cell) for row in ledger.rows() for cell in row}
