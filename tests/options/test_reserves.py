"""From portfolio.toml and covers to the rows of `option_reserves`."""

import subprocess
import sys
from datetime import date

import numpy as np
import polars as pl
import pytest
from lifeconv.transforms.book.options import selection
from lifeconv.transforms.book.options.checks import check_options
from lifeconv.transforms.book.options.reserves import OPTION_RESERVES, option_reserves, refusals
from lifeconv.transforms.errors import LifeconvError
from options.books import GATZERT, HOMA_RIDERS, anniversary, covers, portfolio

PAPER = '[tariffs.T.options]\nconventions = "paper"\n'
RENEWAL = "renewal = { take_up = 0.5 }\n"
INCREASE = "increase = { years = [5, 10, 15], rate = 0.3, take_up = 0.1 }\n"
AT_50 = {"entry_age": 50, "term_years": 10}
AT_40 = {"entry_age": 40, "term_years": 20}


def fialka(folder, more):
    return portfolio(folder, "endowment", "fialka", 0.045, more)


def row(book, cover, day):
    return option_reserves(covers(cover), book, day).row(0, named=True)


def test_renewal_gives_fialkas_table_8(tmp_path):
    book = fialka(tmp_path, PAPER + RENEWAL)
    found = [row(book, AT_50, anniversary(year))["reserve"] for year in (1, 5, 9, 10)]
    assert found == pytest.approx([21, 117, 208, 244], abs=0.6)
    first = row(book, AT_50, anniversary(1))
    assert (first["option"], first["state"]) == ("renewal", "open")
    assert first["option_premium"] == pytest.approx(19.958458, abs=5e-5)
    assert row(book, AT_50, date(2010, 1, 1))["reserve"] == 0


def test_a_renewed_cover_releases_the_reserve(tmp_path):
    book = fialka(tmp_path, PAPER + "renewal = { take_up = 0.5, renewed_after = 10 }")
    found = [row(book, AT_50 | {"entry_age": 60}, anniversary(year)) for year in (1, 4, 8)]
    assert [each["reserve"] for each in found] == pytest.approx([352, 125, 8], abs=0.6)
    assert (found[0]["state"], found[0]["option_premium"]) == ("renewed", 0)


def test_between_anniversaries_the_years_premium_is_held(tmp_path):
    book = fialka(tmp_path, PAPER + RENEWAL)
    start, end = (row(book, AT_50, anniversary(year))["reserve"] for year in (3, 4))
    expected = 0.75 * (start + 19.958458) + 0.25 * end
    assert row(book, AT_50, date(2003, 3, 31))["reserve"] == pytest.approx(expected, abs=1e-4)


def test_the_last_age_shortens_or_ends_the_renewal(tmp_path):
    cut = fialka(tmp_path, "[tariffs.T.options]\nrenewal = { take_up = 0.5, last_age = 64 }")
    short = fialka(tmp_path, "[tariffs.T.options]\nrenewal = { take_up = 0.5, term_years = 4 }")
    assert row(cut, AT_50, anniversary(5)) == row(short, AT_50, anniversary(5))
    assert row(cut, AT_50, anniversary(5))["reserve"] > 0
    assert row(cut, AT_50 | {"entry_age": 55}, anniversary(5))["reserve"] == 0


def test_increase_gives_fialkas_table_13(tmp_path):
    found = row(fialka(tmp_path, PAPER + INCREASE), AT_40, anniversary(4))
    assert found["reserve"] == pytest.approx(200873 / 9859, abs=0.005)
    assert found["option_premium"] == pytest.approx(4.54, abs=0.005)


def test_the_increase_premium_stays_flat_when_all_take_the_increases(tmp_path):
    book = fialka(
        tmp_path, "[tariffs.T.options]\nincrease = { every = 5, rate = 0.3, take_up = 1 }"
    )
    found = [
        row(book, AT_40 | {"sum_insured": sum_insured}, anniversary(year))["option_premium"]
        for year, sum_insured in ((5, 10_000), (6, 13_000), (16, 21_970))
    ]
    assert found[0] != 0
    assert found == pytest.approx([found[0]] * 3)


def test_later_covers_that_are_increases_add_to_the_first(tmp_path):
    book = fialka(tmp_path, 'increases = "exact"\n' + PAPER + INCREASE)
    added = {"entry_age": 45, "term_years": 15, "start_date": date(2005, 1, 1), "sum_insured": 3e3}
    layered = covers(added | {"cover_id": "2"}, AT_40 | {"cover_id": "1", "policy_id": "P2"})
    found = option_reserves(layered, book, anniversary(8))
    assert found["cover_id"].to_list() == ["1"]
    assert (
        found["reserve"][0] == row(book, AT_40 | {"sum_insured": 13e3}, anniversary(8))["reserve"]
    )


def test_a_paid_up_cover_has_lost_both_rights(tmp_path):
    book = fialka(tmp_path, PAPER + RENEWAL + INCREASE)
    found = option_reserves(covers(AT_40 | {"status": "paid_up"}), book, anniversary(3))
    assert found.select("option", "state", "option_premium", "reserve").rows() == [
        ("renewal", "lapsed", 0, 0),
        ("increase", "lapsed", 0, 0),
    ]


def test_the_switch_reserve_is_the_insurers_loss(tmp_path):
    rates = "rates = [{ from_year = 5, to_year = 15, rate = 0.1 }]"
    book = portfolio(tmp_path, "whole_life", "cso", 0.035, GATZERT + rates)
    cover = {"entry_age": 45, "sum_insured": 1e5, "death_benefit": "increasing"}
    # A day after issue; the value at issue is that of Gatzert and Hoermann's formula.
    assert row(book, cover, date(2000, 1, 1))["reserve"] == pytest.approx(1177.76, abs=0.2)
    assert row(book, cover, anniversary(15))["reserve"] > 0
    assert row(book, cover, date(2015, 1, 1))["reserve"] == 0
    switched = row(book, cover | {"death_benefit": "level"}, anniversary(7))
    assert switched["state"] == "switched"
    paid_up = row(book, cover | {"status": "paid_up"}, anniversary(7))
    assert (paid_up["state"], paid_up["reserve"]) == ("lapsed", 0)
    book = portfolio(tmp_path, "whole_life", "cso", 0.035, f'{GATZERT}{rates}\npremiums = "risk"')
    short = [row(book, cover | {"premium_years": 8}, anniversary(t))["reserve"] for t in (7, 8)]
    assert short[0] != 0 == short[1]


def test_riders_are_reserved_in_the_extracts_state(tmp_path):
    book = portfolio(tmp_path, "term", "homa", 0.05, HOMA_RIDERS)
    rows = [{"entry_age": 30, "term_years": 30, "rider_state": s} for s in (None, "ali", "AI")]
    found = option_reserves(covers(*rows), book, anniversary(15))
    # The separate calculation of test_homa.py, less 0.03699008 for the cover without riders.
    assert found["reserve"].to_list() == pytest.approx([917.17, -7568.43, 10743.52], abs=0.006)
    assert found["state"].to_list() == ["healthy", "ALI", "AI"]
    assert found["shortfall"].to_list() == pytest.approx([9826.35, 0, 0], abs=0.011)
    assert found["release"].to_list() == pytest.approx([8485.60, 0, 0], abs=0.011)
    assert found["shortfall_state"].to_list() == ["AI", None, None]
    assert found["release_state"].to_list() == ["ALI", None, None]
    assert (found["option_premium"] > 0).to_list() == [True, True, False]


def test_riders_cost_the_same_when_free_prepaid_or_paid_up(tmp_path):
    rider = "riders.accident = { makeham = { a = 0.001 }, benefit = 2.0 }"
    book = portfolio(tmp_path, "term", "homa", 0.05, "[tariffs.T.options]\n" + rider)
    free = portfolio(tmp_path, "term", "homa", 0.05, "[tariffs.T.options]\ncharged=false\n" + rider)
    single = AT_40 | {"single_premium": True, "premium_years": 1}
    cost = row(free, AT_40, anniversary(5))
    assert cost["option_premium"] == 0
    # At most 2 · 0.001 · 10,000 a year, for 15 years at 5 %.
    assert 180 < cost["reserve"] < 20 * 10.64
    for cover in (single, AT_40 | {"status": "paid_up"}):
        assert row(book, cover, anniversary(5))["reserve"] == pytest.approx(cost["reserve"])


@pytest.mark.parametrize("table", ["cso", "select"])
@pytest.mark.parametrize(
    "options",
    [
        HOMA_RIDERS,
        *(
            f'{GATZERT}rates = [{{ rate = 1.0 }}]\npremiums = "{mode}"'
            for mode in ("level", "lapse")
        ),
    ],
)
def test_every_age_and_term_has_a_value(tmp_path, table, options):
    book = portfolio(tmp_path, "whole_life", table, 0.03, options)
    last_age = book.life_table("T", "M").last_age
    rows = [
        {"entry_age": age, "extra_mortality": extra, "premium_years": years, "status": status}
        for age in (0, 60, last_age - 1, last_age)
        for extra in (0.0, 3.0)
        for years, status in ((None, "active"), (1, "active"), (20, "paid_up"))
        if extra == 0 or age <= 60
    ]
    for day in (date(1999, 5, 5), date(2000, 7, 1), date(2039, 7, 1), date(2140, 1, 1)):
        found = option_reserves(covers(*rows), book, day)
        assert found.schema == OPTION_RESERVES
        assert found["policy_id"].to_list() == [f"P{n + 2}" for n in range(len(rows))]
        assert found.select(pl.col("reserve", "option_premium").is_finite().all()).row(0) == (
            True,
            True,
        )


def test_each_cell_is_valued_once(tmp_path, monkeypatch):
    valued, value = [], selection.renewal_option
    monkeypatch.setattr(
        selection, "renewal_option", lambda *given: valued.append(given[1]) or value(*given)
    )
    book = covers(*[AT_50, AT_40, AT_50 | {"sum_insured": 5.0}] * 20)
    for day in (anniversary(2), anniversary(3)):
        options = "[tariffs.T.options]\nrenewal = { take_up = 0.123, last_age = 70 }"
        assert option_reserves(book, fialka(tmp_path, options), day).height == 60
    assert [len(cover.term) for cover in valued] == [2]


def test_a_book_without_options_has_no_rows(tmp_path):
    book = fialka(tmp_path, "")
    assert option_reserves(covers(AT_50), book, anniversary(1)).equals(OPTION_RESERVES.to_frame())


def test_scipy_is_not_imported_until_it_is_needed():
    script = "import sys, lifeconv.transforms.book.options.reserves; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


@pytest.mark.parametrize(
    ("tariff", "cover", "reason"),
    [
        (("term", "fialka", 0.03, PAPER + RENEWAL), AT_40, "runs to age 81.*end at 71"),
        (("term", "cso", 0.03, PAPER + RENEWAL), AT_50 | {"term_years": 20}, "age 8.*below 0"),
        (("term", "cso", 0.03, PAPER + INCREASE), {"entry_age": 50}, "runs to age"),
        (
            ("term", "fialka", 0.03, PAPER + "renewal = { take_up = 0.5, renewed_after = 15 }"),
            AT_50,
            "rate for age 35",
        ),
        (("term", "homa", 0.03, HOMA_RIDERS), AT_50 | {"rider_state": "ALLI"}, 'mean "ALI"'),
        (("term", "homa", 0.03, HOMA_RIDERS), AT_50 | {"rider_state": "ADB"}, "ends the cover"),
        (
            ("term", "cso", 0.03, HOMA_RIDERS),
            {"entry_age": 95, "extra_mortality": 5.0},
            "ends before",
        ),
        (("term", "homa", 0.03, ""), AT_50 | {"rider_state": "AI"}, "has no riders"),
    ],
)
def test_a_cover_that_cannot_be_valued_is_refused(tmp_path, tariff, cover, reason):
    book, rows = portfolio(tmp_path, *tariff), covers({"entry_age": 56, "term_years": 5}, cover)
    refused = refusals(rows, book)
    assert refused["line"].to_list() == [3]
    assert refused["reason"].str.contains(reason).all()
    with pytest.raises(LifeconvError, match=f"policy P3, .*{reason}"):
        option_reserves(rows, book, anniversary(1))


OPTIONS = "[tariffs.T.options]\n"


@pytest.mark.parametrize(
    ("product", "more", "message"),
    [
        ("annuity", OPTIONS + RENEWAL, "options.renewal: it needs product"),
        ("term", OPTIONS + "switch.rates = [{ rate = 0.1 }]", 'death_benefit = "increasing"'),
        ("endowment", 'sum_pattern = "linear"\n' + HOMA_RIDERS, "riders.ALI: with sum_pattern"),
        (
            "term",
            f"sum_schedule = [1.0]{GATZERT}rates = [{{ rate = 0.1 }}]",
            "switch: .* sum_schedule",
        ),
        (
            "term",
            f"premium_refund = 1.0{GATZERT}rates = [{{ rate = 0.1 }}]",
            "switch: .* premium_refund",
        ),
        ("term", "lives = 2\n" + OPTIONS + INCREASE, "increase: .* lives = 2"),
        ("term", OPTIONS + "renewal = { take_up = 0.5, last_age = 120 }", "120 is beyond the"),
        ("term", OPTIONS + "renewal = { take_up = 50 }", "renewal.take_up: 50 passes"),
        ("term", OPTIONS + "health.shares = [0.9, 0.06, 0.03]", "shares add up to 0.99"),
        ("term", OPTIONS + "health.worsening = 4.0", "below 0; lower worsening to 3.15385"),
        ("term", OPTIONS + "health.mortality = [1.0, 1.0]", "lower worsening to 0 or"),
        ("term", OPTIONS + "health.mortality = [0.9, 2.0]", "refused group healthier"),
        ("term", OPTIONS + RENEWAL + "health.select_moves = [0.1, 0.1, 1.0]", "every age"),
        ("term", OPTIONS + "increase = { rate = 0.1, take_up = 0.1 }", "either years"),
        ("term", GATZERT + "rates = [{ rate = 0.1 }, { rate = 0.2, from_year = 9 }]", "9 twice"),
        ("term", OPTIONS + "riders.A = { benefit = 1.0 }", "nothing leads to riders.A"),
        ("term", OPTIONS + "riders.Healthy.makeham.a = 0.1", "need names that differ"),
        ("term", OPTIONS + "riders.A = { makeham = {}, moves.well.makeham = {} }", "not a state"),
    ],
)
def test_impossible_parameters_are_refused_by_name(tmp_path, product, more, message):
    with pytest.raises(LifeconvError, match=f"portfolio.toml, tariffs.T.*{message}"):
        check_options(portfolio(tmp_path, product, "cso", 0.03, more))


def test_a_switch_that_the_savings_would_overpay_is_closed(tmp_path):
    """With 15 premiums for life, every switch from year 7 on would need a negative premium."""
    options = "[tariffs.T.options]\nswitch = { rates = [{ from_year = 1, rate = 0.1 }] }"
    book = portfolio(
        tmp_path, "whole_life", "homa", 0.03, f'death_benefit = "increasing"\n{options}'
    )
    cover = {"entry_age": 40, "premium_years": 15, "death_benefit": "increasing"}
    assert row(book, cover, anniversary(12))["reserve"] == 0
    assert row(book, cover, anniversary(1))["reserve"] != 0


@pytest.mark.parametrize("premiums", ["level", "risk"])
def test_the_switch_reserve_runs_on_for_the_loss_after_the_switch(tmp_path, premiums):
    """Every life dies at 1.3 times the table, so each contract's cash flows can be summed."""
    frailty = "frailty = { shape = 1, scale = 1e-6, shift = 1.3 }"
    rates = "rates = [{ from_year = 10, to_year = 10, rate = 1.0 }]"
    keys = f'[tariffs.T.options.switch]\n{rates}\n{frailty}\npremiums = "{premiums}"'
    book = portfolio(tmp_path, "term", "cso", 0.035, f'death_benefit = "increasing"\n{keys}')
    q, v = book.life_table("T", "M").rates_from(45)[:30], 1 / 1.035

    def liability(t, benefits, paid, multiple):
        value = 0
        for year in range(29, t - 1, -1):
            dies = multiple * q[year]
            value = v * (dies * benefits[year] + (1 - dies) * value) - paid[year]
        return value

    first = sum(q * v ** np.arange(1, 31)) / sum(v ** np.arange(30))
    cash = [0]
    for rate in q:
        cash.append((cash[-1] + first) / v - rate)
    fixed, ones, zeros = 1 + cash[10], np.ones(30), np.zeros(30)
    paid = (
        ones * (liability(10, fixed * ones, zeros, 1) - cash[10]) / liability(10, zeros, -ones, 1)
    )
    if premiums == "risk":
        left = cash[10]
        for year in range(10, 30):
            paid[year] = max(v * q[year] * fixed - left, 0)
            left = ((left + paid[year]) / v - q[year] * fixed) / (1 - q[year])

    cover = {"entry_age": 45, "term_years": 30, "death_benefit": "level"}
    rows = covers(cover | {"sum_insured": 1e5 * fixed})
    for t in (11, 17, 29):
        never = liability(t, 1 + np.array(cash[1:]), first * ones, 1.3)
        whole = cash[t] + liability(t, fixed * ones, paid, 1.3) - never
        expected = 1e5 * (whole - liability(t, fixed * ones, paid, 1))
        for known in (rows, rows.with_columns(switch_year=10)):
            found = option_reserves(known, book, anniversary(t))["reserve"].item()
            assert found == pytest.approx(expected, abs=0.05)
            assert abs(found) > 5
