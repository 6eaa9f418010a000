"""Covers rebuilt from a history. The old system is `Old`, which books each event on textbook.py."""

import shutil
from pathlib import Path

import pytest
from books import AS_OF, CASES, POLICY, converted, latest, night, toml, write_book, write_rows
from lifeconv.flows import LifeconvError, check, compare, convert, explain, reconcile, sql, verify
from textbook import GAMMA, TARIFF, annuity, endowment, gross, premium

SHARED = Path(__file__).parents[3] / "shared" / "cases"
RULED = TARIFF | {"increases": "exact", "increase_priced": "as_new", "reserve_premium": "tariff"}
RULED |= {"indexation": {"rate": 0.05}, "surrender": {"partial_from": "first_cover"}}
UP, CUT, STOP = "increase", "partial_surrender", "paid_up"


class Old:
    """A policy from 2015, valued eleven years on. Events are (year, kind[, rate or share kept])."""

    def __init__(self, *events, first=60_000, k=25, x=40, of="sum"):
        self.x, self.k, self.events, self.paying, self.added = x, k, events, True, {}
        self.sums = {0: first}
        for t, kind, *size in events:
            if kind == UP:
                weights = {
                    s: self.rate(s) / self.rate(t) if "premium" in of else 1 for s in self.sums
                }
                bases = [self.sums[s] * weight for s, weight in weights.items()]
                base = bases[0] if "first" in of else sum(bases)
                self.sums[t] = self.added[t] = base * (size or [0.05])[0]
            elif kind == CUT:
                self.sums[0] *= size[0]
            elif kind == STOP:
                self.sums = {s: x * self.unit(s, t) / self.paid_up(t) for s, x in self.sums.items()}
                self.paying = False

    def rate(self, s):
        return premium(self.x + s, 25 - s, self.k - s)

    def paid_up(self, t):
        return endowment(self.x + t, 25 - t) + GAMMA * annuity(self.x + t, 25 - t)

    def unit(self, s, t):
        return gross(self.x + s, 25 - s, self.k - s, t - s) if self.paying else self.paid_up(t)

    def row(self, t=11):
        billed = sum(x * self.rate(s) for s, x in self.sums.items()) * (self.paying and t < self.k)
        return {
            "start_date": "2015-01-01",
            "entry_age": self.x,
            "premium_years": self.k,
            "status": "active" if self.paying else "paid_up",
            "sum_insured": round(sum(self.sums.values()), 2),
            "premium": round(billed, 2),
            "legacy_reserve": round(sum(x * self.unit(s, t) for s, x in self.sums.items()), 2),
        }


def history(folder, olds, cells=lambda old, event: {}, more=(), **keys):
    rows = [
        {"policy_id": f"P{n}", "date": f"{2015 + e[0]}-01-01", "event": e[1]} | cells(old, e)
        for n, old in enumerate(olds, start=1)
        for e in old.events
    ]
    write_rows(folder / "past.csv", [*reversed(rows), *more])
    lines = "".join(f"{key} = {toml(x)}\n" for key, x in keys.items())
    return f'[controls]\ntolerance = 0.02\n[history]\nfile = "../past.csv"\n{lines}'


def sums(store):
    by_policy = "FROM covers GROUP BY policy_id ORDER BY policy_id"
    found = sql(store, f"SELECT list(sum_insured ORDER BY start_date) {by_policy}")
    return found.to_series().to_list()


def as_booked(olds, within=0.02):
    return [pytest.approx(list(old.sums.values()), abs=within) for old in olds]


def verdicts(store):
    first = "FROM covers WHERE cover_id IS NULL ORDER BY policy_id"
    return sql(store, f"SELECT history, history_leeway {first}").rows()


def test_the_rule_and_the_premium_give_the_covers_and_no_legacy_reserve_moves_them(tmp_path):
    olds = [
        Old((1, UP), (2, UP), (7, UP)),
        Old((1, UP), (3, CUT, 0.6), (4, UP), (6, CUT, 0.75), (9, UP)),
        Old((2, UP), (4, UP), (6, STOP)),
        Old((2, CUT, 0.5), (3, UP)),
        Old((3, CUT, 0.5)),
        Old((1, UP), (3, CUT, 0.6), (4, UP)),
    ]
    rows = [old.row() for old in olds]
    rows[5]["legacy_reserve"] += 40
    strangers = [
        {"policy_id": "Q", "date": day, "event": UP} for day in ("2020-01-01", "2026-01-01")
    ]
    more = history(tmp_path, olds, more=strangers, shares_kept=[0.5, 0.6, 0.75])
    result = converted(tmp_path, {"T": RULED}, rows, more, partition_rows=4)
    assert sums(result.store) == as_booked(olds)
    assert latest(result.store)["cause"].to_list() == [None] * 5 + ["unexplained"]
    assert [leeway for _, leeway in verdicts(result.store)] == [0] * 6
    assert [control.name for control in result.controls if not control.passed] == ["breaks"]
    assert "5 policies are rebuilt as 16 covers; 1 of its policies" in str(result)
    assert "1 event is dated after 2025-12-31" in str(result)
    assert "only one split fits" in str(explain(result.store, "P2"))
    assert verify(result.store, replay=True).passed
    compared = compare(tmp_path / "book", AS_OF, {"cents": {"round_entries": True}})
    assert compared["exact"][0] == 6


def test_other_rules_of_indexation(tmp_path):
    bases = ("first_sum", "premium", "first_premium")
    events = (1, UP, 0.1), (3, UP, 0.1), (5, UP, 0.04), (8, UP, 0.03)
    rates = {"rate": 0.1, "rate_by_year": {"2019": 0.04, "2023": 0.03}}
    olds = [Old(*events, of=of) for of in bases]
    tariffs = {of: RULED | {"indexation": rates | {"of": of}} for of in bases}
    rows = [old.row() | {"tariff": of} for old, of in zip(olds, bases, strict=True)]
    result = converted(tmp_path, tariffs, rows, history(tmp_path, olds))
    assert sums(result.store) == as_booked(olds)
    assert result.passed


def test_stated_amounts_and_shares_need_no_rule(tmp_path):
    olds = [Old((1, UP, 0.3), (3, CUT, 0.37), (4, UP, 0.11), (8, STOP))]

    def cells(old, event):
        return {"amount": old.added.get(event[0]), "share": 0.63 if event[1] == CUT else None}

    result = converted(tmp_path, {"T": RULED}, [olds[0].row()], history(tmp_path, olds, cells))
    assert sums(result.store) == as_booked(olds)


def test_one_unknown_is_solved_from_the_premium_and_a_gap_is_named(tmp_path):
    spread = {"alpha_spread_years": 10, "alpha_spread_within": "term"}
    tariffs = {"T": RULED, "U": {k: x for k, x in RULED.items() if k != "indexation"}}
    tariffs["V"] = RULED | {"indexation": {"rate": 0.05, "first_sum_step": 1000}, "legacy": spread}
    cut = (1, UP), (5, UP), (6, CUT, 0.42), (7, UP)
    olds = [Old(*cut), Old((6, UP, 0.8)), Old((2, UP, 0.2), (6, UP, 0.1)), Old(*cut, k=9)]
    olds += [Old((2, UP), (3, UP)), Old((2, UP), (4, "term_change")), Old(*cut)]
    rows = [old.row() | {"tariff": name} for old, name in zip(olds, "TUUVTTT", strict=True)]
    olds[4].events = olds[4].events[:1]
    for row, off in zip(rows, (0, 0, 9, 9, 9, 9, 900), strict=True):
        row["legacy_reserve"] += off
    more = history(tmp_path, olds).replace("0.02", "0.5")
    store = converted(tmp_path, tariffs, rows, more).store
    assert sums(store)[:2] == as_booked(olds[:2], within=2)
    table = latest(store)
    assert table["cause"].to_list() == [None, None, *["history"] * 4, "unexplained"]
    assert table["explanation"].to_list()[2:6] == [
        "the history does not give the size of an increase, and one premium cannot decide several",
        "the history does not give the share of a partial surrender, and the billed premium does "
        "not decide it",
        "the covers that its history gives do not add up to the billed premium",
        "it is kept as one cover, since its history changes the terms in other ways too",
    ]


def test_without_a_premium_a_round_first_sum_decides_the_share(tmp_path):
    olds = [Old((1, UP), (5, UP), (6, CUT, kept), (7, UP), k=9) for kept in (0.5, 0.6, 0.75)]
    tariff = RULED | {"indexation": {"rate": 0.05, "first_sum_step": 1000}}
    more = history(tmp_path, olds, shares_kept=[0.5, 0.6, 0.75])
    store = converted(tmp_path, {"T": tariff}, [old.row() for old in olds], more).store
    assert sums(store) == as_booked(olds)


@pytest.mark.parametrize("priced", ["in_policy", "as_new"])
def test_a_history_gives_the_covers_that_its_events_gave(tmp_path, priced):
    tariffs = {"T": RULED | {"increase_priced": priced, "alpha": 0.03, "premium_refund": 0.5}}
    row = {"start_date": "2015-01-31", "frequency": 12, "sum_insured": 80_000}
    events = [("P1", "2019-01-31", UP, 7000), ("P1", "2025-06-10", UP, 9000)]
    booked = converted(tmp_path / "a", tariffs, [row], as_of="2016-06-30").store
    night(booked, AS_OF, *events)
    names = ("policy_id", "date", "event", "amount")
    write_rows(tmp_path / "past.csv", [dict(zip(names, e, strict=True)) for e in events])
    more = '[history]\nfile = "../../past.csv"'
    rebuilt = converted(tmp_path / "b", tariffs, [row | {"sum_insured": 96_000}], more)
    assert rebuilt.passed
    for table, columns in {
        "covers": "sum_insured, premium, issue_cost, refund_sum, first_month, entry_age",
        "accounts": "universal, alpha_compensation",
    }.items():
        ours, theirs = (
            sql(store, f"SELECT {columns} FROM {table} ORDER BY cover_id NULLS FIRST").rows()
            for store in (rebuilt.store, booked)
        )
        assert ours == [pytest.approx(cover, abs=1e-6) for cover in theirs]


def test_a_correction_keeps_the_covers_of_a_policy_that_is_listed_as_one_row(tmp_path):
    events = (1, UP), (3, UP), (8, UP)
    store = converted(
        tmp_path, {"T": RULED}, [Old(*events).row()], history(tmp_path, [Old(*events)])
    ).store
    older = Old(*events, x=44)
    extract = write_rows(tmp_path / "later.csv", [{"policy_id": "P1"} | POLICY | older.row(t=12)])
    assert night(store, "2026-12-31", ("P1", "2026-05-05", "correction"), extract=extract).passed
    assert sums(store) == as_booked([older])


def test_a_row_that_cannot_be_read_rejects_its_policy_or_stops_the_run(tmp_path):
    olds = [Old((1, UP)), Old((1, UP))]
    bad = {"policy_id": "P2", "date": "2020-02-30", "event": UP}
    book = write_book(
        tmp_path / "book",
        {"T": RULED},
        [old.row() for old in olds],
        history(tmp_path, olds, more=[bad]),
    )
    reason = (
        'has a history that cannot be read (../past.csv, line 4, date: "2020-02-30" is not a date)'
    )
    assert check(book, AS_OF).rejects["policy_id", "reason"].rows() == [("P2", reason)]
    result = convert(book, AS_OF, tmp_path / "store", direct=True)
    assert [control.name for control in result.controls if not control.passed] == ["rejects"]
    history(tmp_path, olds, more=[bad | {"policy_id": ""}])
    with pytest.raises(LifeconvError, match="line 4, policy_id: the cell is blank; mend the row"):
        check(book, AS_OF)


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs a third party's delivery, in ../shared")
def test_a_delivery_that_others_made(tmp_path):
    files = [*SHARED.glob("baldrian/*.csv"), *SHARED.glob("published/DAV2008T_*.csv")]
    for file in [*files, CASES / "baldrian" / "portfolio.toml"]:
        shutil.copyfile(file, tmp_path / file.name)
    store = tmp_path / "store"
    assert convert(tmp_path, "2026-01-01", store, direct=True).passed
    later = {
        "extract": tmp_path / "baldrian_bestandsabzug_2027-01-01.csv",
        "events": tmp_path / "baldrian_gevo_protokoll_2026.csv",
    }
    assert reconcile(store, "2027-01-01", direct=True, **later).passed
    matches = "count(*) FILTER (status = 'match' AND legacy IS NOT NULL), count(*)"
    by_date = sql(store, f"SELECT {matches} FROM reconciliation GROUP BY as_of ORDER BY as_of")
    assert by_date.rows() == [(423, 423), (414, 414)]
    assert sql(store, f"SELECT {matches} FROM payouts").row(0) == (19, 19)


def test_one_log_serves_as_history_and_as_events_and_nothing_is_booked_twice(tmp_path):
    days = ["2020-01-01", "2025-06-01", "2025-12-20", "2026-02-01"]
    log = [{"policy_id": "P1", "date": day, "event": UP, "amount": 5000} for day in days]
    log.append({"policy_id": "gone", "date": "2024-05-05", "event": "death"})
    more = '[history]\nfile = "log.csv"'
    book = write_book(tmp_path / "book", {"T": RULED}, [{"start_date": "2015-01-01"}], more)
    file = write_rows(book / "log.csv", log)
    store = convert(book, AS_OF, tmp_path / "store", direct=True).store
    result = reconcile(store, "2026-03-31", events=file, direct=True)
    assert result.passed and "3 events are in the history" in str(result)
    # That of 20 December takes effect in January, so the extract did not hold it.
    assert latest(store)["sum_insured"].item() == pytest.approx(110_000)
    assert verify(store, replay=True).passed
