"""`export --one-account`, rolled by the manual's recipe, against the nights that follow."""

import shutil
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from books import converted, latest, night
from export.features import COSTS, rolled
from lifeconv.flows import export
from lifeconv.flows.auditing import export_tables
from lifeconv.flows.cli import main

EXACT = COSTS | {"alpha": 0.06, "increases": "exact"}
JOINING = {
    "exact": EXACT | {"zillmer": {"rate": 0.3, "years": 8}, "eta": {"12": 0.04}},
    "approximate": EXACT | {"increases": "approximate"},
    "hold": EXACT | {"month_end": "hold"},
    "calendar": EXACT | {"month_end": "calendar"},
    "falling": EXACT | {"product": "term", "sum_pattern": "linear", "alpha": 0.002},
    "topped_up": EXACT | {"charges": "natural", "remedy": "top_up"},
}
TARIFFS = JOINING | {"cents": EXACT | {"round_entries": True}, "T": EXACT}


def cover(policy, tariff, years_later, day="08-10", **more):
    return {
        "policy_id": policy,
        "cover_id": f"year {years_later}",
        "tariff": tariff,
        "start_date": f"{2015 + years_later}-{day}",
        "entry_age": 40 + years_later,
        "term_years": 25 - years_later,
        "frequency": 12,
        "sum_insured": 10_000 if years_later else 100_000,
    } | more


ROWS = [cover(name, name, later) for name in [*JOINING, "cents"] for later in (0, 4, 9, 10)]
ROWS += [
    cover("odd", "T", 0),
    cover("odd", "T", 7, frequency=1),
    cover("odd", "T", 8, term_years=10),
    cover("odd", "T", 9, entry_age=50),
    cover("odd", "T", 10, day="11-10"),
    cover("odd", "T", 11),
    cover("alone", "T", 0, cover_id=""),
]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = converted(tmp_path_factory.mktemp("increases"), TARIFFS, ROWS).store
    raised = [
        (name, "2026-01-05", "sum_change", 150_000) for name in ("exact", "approximate", "alone")
    ]
    assert night(store, "2026-03-14", *raised).totals["events_applied"] == 3
    return store


@pytest.fixture(scope="module")
def exported(store):
    assert main(["export", str(store), str(store.parent / "one"), "--one-account"]) == 0
    return store.parent / "one"


def test_one_account_is_worth_what_the_covers_are_on_every_day_tried(store, exported, tmp_path):
    copy = shutil.copytree(store, tmp_path / "store")
    months = pl.read_csv(exported / "alpha_compensation.csv")
    assert set(months["policy_id"]) == {*JOINING, "alone"}
    # A day of the month in which an increase's own value passes 0.
    passing = months.filter(pl.col("opened") * pl.col("closed") < 0, pl.col("month") > 130)
    year, month = divmod(2015 * 12 + 7 + passing["month"].min(), 12)
    days = {"2026-03-20", "2026-08-10", "2027-02-09", "2030-11-25", str(date(year, month + 1, 25))}
    for day in sorted(days):
        night(copy, day)
        expected = dict(latest(copy).select("policy_id", "universal").rows())
        assert rolled(exported, day) == pytest.approx(expected, rel=0, abs=1e-6), day


def test_only_like_increases_join_and_no_total_moves(store, exported, tmp_path, monkeypatch):
    monkeypatch.setattr(export_tables, "_COVERS_AT_ONCE", 3)
    one, apart = (
        export(store, tmp_path / "one", one_account=True),
        export(store, tmp_path / "apart"),
    )
    assert one.totals == pytest.approx(apart.totals, rel=0, abs=Decimal("0.0001"))
    assert one.notes[-1].startswith("8 increases could not join")
    for name in ("covers.csv", "entries.csv"):
        assert (one.folder / name).read_bytes() == (exported / name).read_bytes()
    entries = pl.read_csv(exported / "entries.csv")
    accounts = dict(entries.group_by("policy_id").agg(pl.col("cover_id").n_unique()).rows())
    assert accounts == dict.fromkeys([*JOINING, "alone"], 1) | {"cents": 4, "odd": 6}
    covers = pl.read_csv(exported / "covers.csv", infer_schema_length=None)
    assert covers["liability"].to_list() == pytest.approx(covers["universal"] + covers["remedy"])
