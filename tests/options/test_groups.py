"""Fialka's tables by health group and by history, as `quote` gives them to a user."""

from functools import cache

import pytest
from lifeconv.flows import quote
from lifeconv.flows.cli import main
from options.books import published, write

GROUPS = {"1": "standard", "2": "substandard", "3": "refused"}
PAPER = '[tariffs.T.options]\nconventions = "paper"\n'
INCREASE = "increase = { every = 5, rate = 0.3, take_up = 0.1 }"


def by_health(folder, option, age, term, **more):
    write(folder, "endowment", "fialka", 0.045, PAPER + option)
    return quote(folder, "T", age, 10_000, term=term, **more).options[0].by_health


def test_tables_4_to_6_and_9(tmp_path):
    first = by_health(tmp_path, "renewal = { take_up = 0.5 }", 50, 10)
    renewed = by_health(tmp_path, "renewal = { take_up = 0.5, renewed_after = 10 }", 60, 10)
    tables = {
        ("4", ""): (50, first.without, first.in_force),
        ("5", ""): (60, renewed.without, None),
        ("6", "original"): (50, first.with_option, first.in_force),
        ("6", "renewed"): (60, renewed.with_option, renewed.in_force),
        ("9", ""): (40, by_health(tmp_path, INCREASE, 40, 20).without, None),
    }
    for row in published("fialka_reserves.csv"):
        first_age, reserves, in_force = tables[row["table"], row["phase"]]
        group, year = GROUPS[row["group"][1]], int(row["age"]) - first_age
        assert reserves[group][year] == pytest.approx(float(row["reserve"]), abs=0.006), row
        if in_force:
            assert 10_000 * in_force[group][year] == pytest.approx(float(row["count"]), abs=0.51)
    assert first.option_reserve[1:6] == pytest.approx([21, 43, 66, 91, 117], abs=0.6)
    assert renewed.option_reserve[:3] == pytest.approx([446, 352, 265], abs=0.6)


def test_tables_10_11_and_13(tmp_path):
    of = cache(lambda history: by_health(tmp_path, INCREASE, 40, 20, history=history))
    rows = published("fialka_increase.csv")
    rows = [r for r in rows if r["table"] in ("10", "11", "13") and r["offer"] == "before"]
    assert len(rows) > 300
    for row in rows:
        found, group = of(row["history"]), GROUPS[row["group"] or "1"]
        by_year, tolerance = {
            "10": ([10_000 * share for share in found.in_force[group]], 0.51),
            "11": (found.with_option[group], 0.6),
            "13": (found.option_reserve, 0.6),
        }[row["table"]]
        expected = pytest.approx(float(row["printed"]), abs=tolerance)
        assert by_year[int(row["age"]) - 40] == expected, row


@pytest.mark.parametrize(
    ("options", "flag", "message"),
    [
        (PAPER + INCREASE, "--history=1011", "gets 3 offers of an increase"),
        (PAPER + INCREASE, "--history=1y1", "write 1 for each"),
        (PAPER + "renewal = { take_up = 0.5 }", "--history=1", "has no options.increase"),
        ("", "--reserves", "has no options"),
    ],
)
def test_what_cannot_be_shown_is_refused(tmp_path, capsys, options, flag, message):
    write(tmp_path, "endowment", "fialka", 0.045, options)
    assert (
        main(["quote", str(tmp_path), "--tariff=T", "--age=40", "--sum=1", "--term=20", flag]) == 2
    )
    assert message in capsys.readouterr().err
