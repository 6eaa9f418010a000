"""A ledger as Parquet.

PyArrow writes it straight from its pieces, with the policies' numbers in place of their ids.
Polars, which is the quicker for other tables, would copy all of it and hash each row's id again.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...formulas.arrays import Floats
from ...transforms.book.accounts.ledger import Ledger
from ...transforms.book.accounts.pieces import Piece
from ...transforms.manifest import FileRecord
from .files import created

_DENSE = ("opening", "interest", "compensation", "risk_premium", "closing")
"""These differ in all their digits from row to row, so compressing them only takes time."""
_PAGE_ROWS, _ROOM_FOR_IDS = 1 << 17, 1 << 26


def write_ledger(path: Path, ledger: Ledger) -> FileRecord:
    import pyarrow as pa
    import pyarrow.parquet as pq

    # `pa.array` would import pandas.
    def array(values: NDArray[Any], kind: pa.DataType) -> pa.Array:
        return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])

    def dictionary(codes: Iterable[NDArray[np.int32]], words: pl.Series) -> list[pa.Array]:
        known = words.to_arrow()
        return [pa.DictionaryArray.from_arrays(array(x, pa.int32()), known) for x in codes]

    def amount(each: Piece, name: str) -> Floats:
        values = each.amounts.get(name)
        if values is None:
            return zeros[: each.rows]
        return np.ascontiguousarray(values) if values.ndim else np.full(each.rows, values)

    pieces, heads = ledger.pieces, ledger.heads
    zeros = np.zeros(max(each.rows for each in pieces))
    tariff, tariffs = ledger.tariff.places.astype(np.int32), ledger.tariff.words
    chunks = {
        "policy_id": dictionary(
            (p.keys.policy.astype(np.int32) for p in pieces), heads["policy_id"]
        ),
        "tariff": dictionary((tariff.take(p.keys.policy) for p in pieces), tariffs),
        "month_end": [array(p.month_end.astype(np.int32), pa.date32()) for p in pieces],
        **{name: [array(amount(p, name), pa.float64()) for p in pieces] for name in ledger.names},
    }
    schema = pa.schema(pa.field(name, x[0].type, nullable=False) for name, x in chunks.items())
    table = pa.Table.from_arrays(list(map(pa.chunked_array, chunks.values())), schema=schema)
    settings: dict[str, Any] = {
        "compression": {name: "none" if name in _DENSE else "lz4" for name in chunks},
        "use_dictionary": ["policy_id", "tariff"],
        "dictionary_pagesize_limit": _ROOM_FOR_IDS,
        "write_batch_size": _PAGE_ROWS,
        "max_rows_per_page": _PAGE_ROWS,
        "write_statistics": False,
        "store_schema": False,  # Readers then take the two dictionaries for plain text.
    }
    with created(path) as file:
        pq.write_table(table, file, **settings)
        return {**file.record(), "rows": len(ledger)}
