"""Scratch partitions in which all rows of one policy lie together.

A partition is a folder of Arrow files, its pieces. A piece holds rows of one input file, because
files may differ in their columns and types, and rows move by writing a piece elsewhere.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import LifeconvError
from ...extract_columns import DATES
from ...scratch import ScratchWriter, read_scratch, read_scratch_column
from ..readers.limits import ROWS_OF_A_POLICY
from .compacting import joined
from .dealing import deal

_SIDE_BY_SIDE = 12

Hashes = NDArray[np.uint64]
_PART_BITS = np.uint64(22)
"""An entry of the index is an id's hash, with its partition's number in the low bits."""


def pieces(part: Path, file_number: int | None = None) -> list[Path]:
    return sorted(part.glob("*.arrow" if file_number is None else f"{file_number:06}-*.arrow"))


def read_pieces(paths: Sequence[Path]) -> pl.DataFrame:
    """The pieces of one input file."""
    return joined([read_scratch(path) for path in paths])


def _hashes(ids: pl.Series) -> Hashes:
    return ids.hash(seed=0).to_numpy()


class Partitioner:
    """Cuts rows into partitions; with `owners`, as a store's partitions are cut.

    Where `expected_rows` will fill several partitions, some are filled side by side, each with
    tariffs of its own. Like covers are converted much faster together. No figure depends on it,
    but `verify --replay` compares file by file: a release that cuts otherwise, or reads in other
    blocks, must keep this way for the stores that it made.
    """

    def __init__(
        self,
        folder: Path,
        partition_rows: int,
        owners: Sequence[Path],
        expected_rows: int,
        thread: Executor,
    ) -> None:
        self._writer = ScratchWriter(thread, most_waiting=_SIDE_BY_SIDE)
        self._folder, self._partition_rows = folder, partition_rows
        self._parts: list[Path] = []
        self._owned = len(owners)
        self._owned_hashes, self._owner_numbers = _owner_index(owners)
        for _ in owners:
            self._new_part()
        self._expected, self._pieces = expected_rows, 0
        self._room = np.zeros(1, dtype=np.int64)
        """The rows that each of the last partitions can still take."""
        self._index: list[Hashes] = []
        self._untyped: dict[tuple[int, str], list[Path]] = {}

    def add(self, file_number: int, rows: pl.DataFrame) -> None:
        if len(self._owned_hashes):
            rows = self._give_to_owners(file_number, rows)
        while rows.height:
            if not self._room.any():
                self._open_parts()
            room = int(self._room.sum())
            dealt, rows = rows.head(room), rows.slice(room)
            self._expected -= dealt.height
            for place, piece in deal(dealt, self._room):
                self._room[place] = max(self._room[place] - piece.height, 0)
                number = len(self._parts) - len(self._room) + place
                self._write(number, file_number, piece)
                hashes = _hashes(piece["policy_id"].drop_nulls())
                self._index.append(hashes >> _PART_BITS << _PART_BITS | np.uint64(number))

    def _open_parts(self) -> None:
        count = min(max(-(-self._expected // self._partition_rows), 1), _SIDE_BY_SIDE)
        self._room = np.full(count, self._partition_rows)
        for _ in range(count):
            self._new_part()

    def column(self, file_number: int, name: str) -> Iterator[pl.Series]:
        """The column in the order of writing, but for pieces in which it is already typed."""
        self._writer.wait()
        for piece in self._untyped.get((file_number, name), ()):
            yield read_scratch_column(piece, name)

    def rows(self, file_number: int) -> Iterator[pl.DataFrame]:
        self._writer.wait()
        for part in self._parts:
            yield from map(read_scratch, pieces(part, file_number))

    def finish(self) -> list[Path]:
        """Move each policy's rows to the partition of its first, and give the partitions."""
        hashes, homes, sources = self._straddlers()
        self._writer.wait()
        for number in sources:
            for piece in pieces(self._parts[number]):
                self._send_home(piece, number, hashes, homes)
            self._writer.wait()
        kept = [part for part in self._parts[self._owned :] if pieces(part)]
        return self._parts[: self._owned] + kept or [self._new_part()]

    def _new_part(self) -> Path:
        part = self._folder / f"part-{len(self._parts):05}"
        part.mkdir(parents=True, exist_ok=True)
        for stale in pieces(part):
            stale.unlink()
        self._parts.append(part)
        return part

    def _write(self, number: int, file_number: int, rows: pl.DataFrame) -> None:
        self._pieces += 1
        path = self._parts[number] / f"{file_number:06}-{self._pieces:09}.arrow"
        for name, kind in rows.schema.items():
            if not (kind == pl.Date if name in DATES else kind.is_numeric()):
                self._untyped.setdefault((file_number, name), []).append(path)
        self._writer.write(path, rows)

    def _distribute(self, file_number: int, rows: pl.DataFrame, numbers: NDArray) -> pl.DataFrame:
        """Write rows to the partitions of these numbers, and give back those with -1."""
        groups = rows.with_columns(pl.Series("@part", numbers)).partition_by(
            "@part", as_dict=True, include_key=False
        )
        for (number,), group in groups.items():
            if number >= 0:
                self._write(number, file_number, group)
        return groups.get((-1,), rows.clear())

    def _give_to_owners(self, file_number: int, rows: pl.DataFrame) -> pl.DataFrame:
        numbers = _look_up(_hashes(rows["policy_id"]), self._owned_hashes, self._owner_numbers)
        return self._distribute(file_number, rows, numbers)

    def _straddlers(self) -> tuple[Hashes, NDArray[np.int32], list[int]]:
        """Hashes found in several partitions, the first partition of each, and all later ones.

        Two ids with one hash only make a row move needlessly.
        """
        index = np.concatenate([np.empty(0, np.uint64), *self._index])
        self._index.clear()
        index.sort()
        is_same_id = (index[1:] ^ index[:-1]) < (np.uint64(1) << _PART_BITS)
        if is_same_id.sum() >= ROWS_OF_A_POLICY:
            far_apart = index[ROWS_OF_A_POLICY:] ^ index[:-ROWS_OF_A_POLICY]
            if far_apart.min() < (np.uint64(1) << _PART_BITS):
                raise LifeconvError(
                    f"the extract has a policy_id on more than {ROWS_OF_A_POLICY:,} rows, which is "
                    "the limit; check policy_id under [extract.columns] in portfolio.toml"
                )
        steps = np.flatnonzero(is_same_id & (index[1:] != index[:-1]))
        part_mask = (np.uint64(1) << _PART_BITS) - np.uint64(1)
        hashes, first = np.unique(index[steps] >> _PART_BITS, return_index=True)
        homes = (index[steps[first]] & part_mask).astype(np.int32)
        return hashes, homes, np.unique(index[steps + 1] & part_mask).tolist()

    def _send_home(self, piece: Path, number: int, hashes: Hashes, homes: NDArray) -> None:
        ids = read_scratch_column(piece, "policy_id")
        numbers = _look_up(_hashes(ids) >> _PART_BITS, hashes, homes)
        numbers[(numbers == number) | ids.is_null().to_numpy()] = -1
        if (numbers >= 0).any():
            file_number = int(piece.name.partition("-")[0])
            staying = self._distribute(file_number, read_scratch(piece), numbers)
            piece.unlink()
            if staying.height:
                self._write(number, file_number, staying)


def _look_up(hashes: Hashes, known: Hashes, numbers: NDArray[np.int32]) -> NDArray[np.int32]:
    """The number that goes with each hash in the sorted `known`, or -1."""
    order = np.argsort(hashes)  # a search in order stays in the cache
    places = np.empty(len(hashes), np.intp)
    places[order] = np.minimum(np.searchsorted(known, hashes[order]), len(known) - 1)
    return np.where(known[places] == hashes, numbers[places], np.int32(-1))


def _owner_index(owners: Sequence[Path]) -> tuple[Hashes, NDArray[np.int32]]:
    owned = [
        _hashes(pl.read_parquet(owner, columns=["policy_id"], glob=False).to_series().drop_nulls())
        for owner in owners
    ]
    numbers = np.repeat(np.arange(len(owned), dtype=np.int32), [len(ids) for ids in owned])
    hashes = np.concatenate([np.empty(0, np.uint64), *owned])
    owned.clear()
    numbers = numbers[np.argsort(hashes)]
    hashes.sort()
    return hashes, numbers
