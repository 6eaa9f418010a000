"""A book whose rates fill several parts gives what it gives when they are one."""

import random

import polars as pl
import pytest
from books import AS_OF, night, write_book
from lifeconv import flows
from lifeconv.flows.store.reading import read_bases
from lifeconv.transforms.book.valuation import courses, lookups
from polars.testing import assert_frame_equal

pytestmark = pytest.mark.long

TABLE = """
[tables.generational]
M = "tables/men.csv"
F = "tables/women.csv"
age_shift_by_birth_year = { 1900 = 2, 1970 = 0, 1980 = -2 }
[controls]
max_rejects = 9
"""
TARIFFS = {
    "T": {"table": "generational"},
    "UP": {"product": "whole_life", "death_benefit": "increasing"},
}
VIEWS = ("bases", "monthly_rates", "covers", "accounts", "ledger", "reconciliation", "rejects")


def policies():
    chance = random.Random(1)
    rows = [
        {
            "policy_id": f"P{number // 2}",
            "cover_id": number % 2,
            "sex": chance.choice("MF"),
            "entry_age": chance.randint(25, 55),
            "extra_mortality": chance.randrange(6) / 10,
        }
        for number in range(30)
    ]
    switching = {"policy_id": "S", "tariff": "UP", "term_years": "", "extra_mortality": 0.7}
    return [*rows, switching, {"policy_id": "BAD", "sex": "?"}]


def everything(folder):
    book = write_book(folder / "book", TARIFFS, policies(), TABLE)
    store = flows.convert(book, AS_OF, folder / "store", direct=True).store
    events = [("S", "2026-04-10", "switch"), ("P3", "2026-02-01", "surrender")]
    night(store, "2026-06-30", *events, extract=book / "policies.csv")
    # A correction to a course that the book lacks, and a late event that rolls the old one again.
    rows = pl.read_csv(book / "policies.csv", infer_schema=False)
    rated = pl.when(policy_id="P0").then(pl.lit("0.85")).otherwise("extra_mortality")
    rows = rows.with_columns(extra_mortality=rated)
    night(store, "2026-07-01", ("P0", "2026-07-01", "correction"), extract=rows)
    assert night(store, "2026-07-02", ("P0", "2026-03-01", "paid_up")).totals["events_applied"] == 1
    assert flows.verify(store, replay=True).passed
    flows.export(store, folder / "out")
    found = {name: flows.sql(store, f"FROM {name} ORDER BY ALL") for name in VIEWS}
    assert found["covers"].filter(policy_id="S")["death_benefit"].item() == "level"
    for name in ("covers", "bases", "monthly_rates"):
        found[f"{name}.csv"] = pl.read_csv(folder / "out" / f"{name}.csv").sort(pl.all())
    found["check"] = flows.check(book, AS_OF).rejects
    found["compare"] = flows.compare(book, AS_OF, {"udd": {"mortality": "udd"}})
    found["explain"] = pl.DataFrame([str(flows.explain(store, "P5")).splitlines()])
    return found, len([*store.glob("runs/000001/bases/*")])


def test_no_figure_depends_on_the_parts_and_no_task_holds_all_rates(tmp_path, monkeypatch):
    whole, files = everything(tmp_path / "whole")
    assert files == 1
    monkeypatch.setattr(courses, "MOST_AT_ONCE", 10)
    monkeypatch.setattr(courses, "IN_A_PART", 8)
    held, from_frames = [], lookups.Lookups.from_frames

    def counted(frames):
        held.append(len(frames["bases"]))
        return from_frames(frames)

    monkeypatch.setattr(lookups.Lookups, "from_frames", counted)
    cut, files = everything(tmp_path / "cut")
    assert files > 2 and 0 < max(held) < len(whole["bases"])
    for name, frame in whole.items():
        assert_frame_equal(cut[name], frame, check_column_order=False, rel_tol=1e-12, abs_tol=1e-9)


def test_rates_that_are_not_held_cannot_be_mistaken_for_others(tmp_path):
    book = write_book(tmp_path / "book", TARIFFS, policies(), TABLE)
    folder = flows.convert(book, AS_OF, tmp_path / "store", direct=True).store / "runs/000001"
    some = read_bases(folder, pl.Series([5], dtype=pl.Int32))
    assert some.numbers.age[some.row_of_age_0[5] + 50] == 50
    with pytest.raises(IndexError):
        some.numbers.age[some.row_of_age_0[4] + 50]
    with pytest.raises(flows.LifeconvError, match="bases"):
        read_bases(folder, pl.Series([999], dtype=pl.Int32))
