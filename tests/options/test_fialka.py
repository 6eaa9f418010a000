"""Fialka's tables, and the same options by following every history of increases."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from lifeconv.formulas.options import health as model
from lifeconv.formulas.options.health import UNDERWRITTEN, Cover, Health, accepting
from lifeconv.formulas.options.increase import Offer, increase_option, layer, offers_to_come
from lifeconv.formulas.options.renewal import after_renewal, renewal_option, renewed_reserves
from options.books import FIALKA_RATES, published

SUM = 10_000
GROUPS = ([0.9, 0.065, 0.035], [0.7, 2.0], 2.0, [0.0189, 0.0021, 0.16], 5)
PRINTED, CONSISTENT = Health.of(*GROUPS, as_printed=True), Health.of(*GROUPS)
EQUAL = Health.of([0.9, 0.065, 0.035], [1.0, 1.0], 0.0, [0.0189, 0.0021, 0.16], 5)


Q = np.loadtxt(FIALKA_RATES, delimiter=",", skiprows=1)[:, 1]


def cover(age, term, maturity=1.0):
    years = np.array([term])
    return Cover(Q[None, age - 40 : age - 39 + term], years, years, 0.045, maturity)


def offers(years=(5, 10, 15), rate=0.3, take_up=0.1):
    return [Offer(year, rate, take_up, np.array([True])) for year in years]


def counts(health, of, select_years=5, start=UNDERWRITTEN):
    return SUM * model.head_counts(model.survival(health, of, select_years), start)[0]


def test_the_ultimate_moves_keep_the_shares():
    assert CONSISTENT.ultimate_moves == pytest.approx([13 / 60, 1 / 12, 2])
    assert CONSISTENT.mortality[2] == pytest.approx(48 / 7)
    moves = CONSISTENT.transitions(np.array([[0.02]]), np.array([False]))[0, 0]
    assert GROUPS[0] @ moves == pytest.approx(0.98 * np.array(GROUPS[0]))


def test_the_highest_rate_is_where_staying_becomes_impossible():
    def least(q):
        return CONSISTENT.transitions(np.full((1, 2), q), np.array([True, False])).min()

    assert least(CONSISTENT.highest_rate - 1e-9) >= 0 > least(CONSISTENT.highest_rate + 1e-9)


def test_printed_premiums():
    assert SUM * model.underwritten(PRINTED, cover(40, 20))[0] == pytest.approx(344.64606, abs=5e-5)
    renewal = renewal_option(PRINTED, cover(50, 10), cover(60, 10), 0.5)
    assert SUM * renewal.premium == pytest.approx(19.958458, abs=5e-5)
    option = SUM * increase_option(PRINTED, cover(40, 20), offers()).premium
    assert option == pytest.approx(4.54, abs=0.005)
    assert 100 * option / 344.64606 == pytest.approx(1.32, abs=0.005)
    layers = [model.underwritten(PRINTED, cover(40, 20), year)[0] for year in (0, 5, 10, 15)]
    after_three = SUM * np.dot([1, 0.3, 0.39, 0.507], layers) + option
    assert after_three == pytest.approx(1741.59, abs=0.01)


def test_premiums_with_five_select_years_throughout():
    """The figures are those of a separate recomputation of the paper's stated method."""
    for age, term, premium in [(40, 20, 343.026412), (50, 10, 833.115219), (60, 10, 918.857269)]:
        found = SUM * model.underwritten(CONSISTENT, cover(age, term))[0]
        assert found == pytest.approx(premium, abs=1e-6)
    renewal = renewal_option(CONSISTENT, cover(50, 10), cover(60, 10), 0.5)
    assert SUM * renewal.premium == pytest.approx(17.465590, abs=1e-6)
    increase = increase_option(CONSISTENT, cover(40, 20), offers())
    assert SUM * increase.premium == pytest.approx(6.228107, abs=1e-6)


@pytest.mark.parametrize(("age", "loadings"), [(40, [1.51, 1.24, 0.97]), (50, [2.73, 2.39, 2.06])])
def test_table_7(age, loadings):
    first, renewed = cover(age, 10), cover(age + 10, 10)
    premiums = [renewal_option(PRINTED, first, renewed, share).premium for share in (0, 0.5, 1)]
    found = 100 * np.ravel(premiums) / model.underwritten(PRINTED, first)[0]
    assert found == pytest.approx(loadings, abs=0.005)


def tables_by_group():
    """Head counts and reserves by (table, phase), with the age of their first row."""
    tables = {}
    for table, age, term in [("4", 50, 10), ("5", 60, 10), ("9", 40, 20)]:
        priced = model.values(PRINTED, cover(age, term), 6)
        reserves = SUM * priced.reserves(priced.premium())[0]
        tables[table, ""] = age, counts(PRINTED, cover(age, term)), reserves
    first, renewed = cover(50, 10), cover(60, 10)
    _, heads, plain = tables["4", ""]
    later = renewed_reserves(PRINTED, renewed)
    priced = model.values(PRINTED, first, 6)
    cost = model.present_values(
        priced.step, first.ending[..., None] * accepting(0.5) * later[:, :1]
    )
    option = cost - renewal_option(PRINTED, first, renewed, 0.5).premium * priced.annuity
    tables["6", "original"] = 50, heads, plain + SUM * option[0]
    renewing = heads[-1] * accepting(0.5) / SUM
    tables["6", "renewed"] = 60, counts(PRINTED, renewed, 0, renewing), SUM * later[0]
    return tables


def test_tables_4_to_6_and_9():
    tables, rows = tables_by_group(), published("fialka_reserves.csv")
    assert len(rows) == 195
    for row in rows:
        first_age, heads, reserves = tables[row["table"], row["phase"]]
        place = int(row["age"]) - first_age, int(row["group"][1]) - 1
        assert heads[place] == pytest.approx(float(row["count"]), abs=0.51), row
        assert reserves[place] == pytest.approx(float(row["reserve"]), abs=0.006), row


@pytest.mark.parametrize(
    ("table", "totals"),
    [
        (("4", ""), {51: 8030703, 55: 41645742, 59: 76455386, 60: 85313704}),
        (("5", ""), {61: 7802503, 65: 37257820, 69: 62561329, 70: 68263619}),
        (("6", "original"), {51: 8239288, 55: 42755518, 60: 87398580}),
        (("6", "renewed"), {60: 2084876, 65: 16570647, 70: 28652498}),
        (("9", ""), {41: 3355703, 50: 36881819, 60: 79269560}),
    ],
)
def test_portfolio_totals(table, totals):
    first_age, heads, reserves = tables_by_group()[table]
    found = {age: heads[age - first_age] @ reserves[age - first_age] for age in totals}
    assert found == pytest.approx(totals, abs=5)


def test_table_8():
    first, renewed, tables = cover(50, 10), cover(60, 10), tables_by_group()
    built = SUM * renewal_option(PRINTED, first, renewed, 0.5).reserve[0]
    released = SUM * after_renewal(PRINTED, first, renewed, 0.5).reserve[0]
    assert built == pytest.approx([0, 21, 43, 66, 91, 117, 116, 144, 175, 208, 244], abs=0.6)
    assert released == pytest.approx([446, 352, 265, 188, 125, 77, 51, 25, 8, 0, 0], abs=0.6)
    before = [1, 208585, 424341, 646900, 875583, 1109776, 1079775, 1321245, 1569357, 1824007]
    after = [2084877, 1591596, 1151855, 785005, 499338, 292888, 183414, 86303, 26909, 0]
    assert (built * tables["6", "original"][1].sum(1))[:10] == pytest.approx(before, abs=5)
    assert (released * tables["6", "renewed"][1].sum(1))[:10] == pytest.approx(after, abs=5)


def subgroup(history, year, after):
    """Those who took the increases in `history`: counts, reserves, and the reserve without."""
    of, schedule = cover(40, 20), offers()
    unselected = model.values(PRINTED, of, 5)
    layers = [layer(PRINTED, of, unselected, start) for start in (0, 5, 10, 15)]
    moves, heads = model.survival(PRINTED, of, 5)[0], SUM * UNDERWRITTEN
    for t in range(year + 1):
        if t in (5, 10, 15) and (t < year or after):
            heads = heads * (accepting(0.1) if history[t // 5 - 1] == "1" else 1 - accepting(0.1))
        heads = heads @ moves[t] if t < year else heads
    sums = [SUM]
    for taken in history:
        sums.append(0.3 * sum(sums) * int(taken))
    to_come = offers_to_come(unselected.step, schedule, layers[1:], compound=True)[after][0, year]
    premium = SUM * increase_option(PRINTED, of, schedule).premium
    reserves = np.dot(sums, [each.reserves[0, year] for each in layers])
    reserves += sum(sums) * to_come - premium * unselected.annuity[0, year]
    return heads, reserves, np.dot(sums, [each.underwritten[0, year] for each in layers])


def test_tables_10_to_13():
    rows = published("fialka_increase.csv")
    places = {(row["history"], int(row["age"]) - 40, row["offer"] == "after") for row in rows}
    found = {place: subgroup(*place) for place in places if place[0]}
    assert len(rows) > 600
    for row in rows:
        when, printed = (int(row["age"]) - 40, row["offer"] == "after"), float(row["printed"])
        if row["table"] == "12":
            total = sum(n @ V for place, (n, V, _) in found.items() if place[1:] == when)
            assert total == pytest.approx(printed, abs=5), row
            continue
        heads, reserves, without = found[row["history"], *when]
        option = heads @ reserves - heads.sum() * without
        value, tolerance = {
            "10": (heads[int(row["group"] or 1) - 1], 0.51),
            "11": (reserves[int(row["group"] or 1) - 1], 0.6),
            "13": (option / heads.sum(), 0.6),
            "13 total": (option, 5),
        }[row["table"]]
        assert value == pytest.approx(printed, abs=tolerance), row


def test_the_increase_reserve_is_table_13_over_the_sums_in_force():
    reserve = increase_option(PRINTED, cover(40, 20), offers()).reserve[0]
    # Tables 13 and 10. Up to the first offer every sum is 10,000.
    assert SUM * reserve[:6] == pytest.approx([0, 5, 10, 15, 20, 26], abs=0.6)
    at_49 = (7718 + 49 + 19) * 10_000 + (858 + 568 + 304) * 13_000
    assert reserve[9] * at_49 == pytest.approx(-914987 + 1521671, rel=2e-4)


def cash_flows_by_history(of, schedule, compound, start, after):
    """From duration `start` on: the cohort's net outgo, head annuity, sums and layer reserves."""
    term, v = int(of.term[0]), 1 / 1.045
    moves = model.survival(CONSISTENT, of, 5)[0]
    priced = [model.underwritten(CONSISTENT, of, year) for year in (0, *(o.year for o in schedule))]
    outgo = annuity = in_force = without = 0.0
    for history in itertools.product([0, 1], repeat=len(schedule)):
        heads, sums = UNDERWRITTEN, [1.0] + [0.0] * len(schedule)
        for year in range(term + 1):
            earlier = list(sums)
            for turn, (offer, taken) in enumerate(zip(schedule, history, strict=True), 1):
                if offer.year == year:
                    share = accepting(offer.take_up)
                    heads = heads * (share if taken else 1 - share)
                    sums[turn] = taken * offer.rate * (sum(sums) if compound else 1)
            if year == start:
                # Each history stands for all that share its past, so the last offers split it.
                weight = heads.sum() / 2 ** sum(offer.year > year for offer in schedule)
                held = sums if after else earlier
                in_force += weight * sum(held)
                without += weight * sum(
                    s * each[0, year] for s, (_, each) in zip(held, priced, strict=True)
                )
            if year >= start:
                weight = v ** (year - start) / 2 ** sum(offer.year > year for offer in schedule)
                if year == term:
                    outgo += weight * heads.sum() * sum(sums) * of.maturity
                    break
                premiums = sum(s * premium[0] for s, (premium, _) in zip(sums, priced, strict=True))
                deaths = heads @ CONSISTENT.mortality * of.q[0, year]
                outgo += weight * (v * deaths * sum(sums) - heads.sum() * premiums)
                annuity += weight * heads.sum() * (year > start or not after)
            heads = heads @ moves[year]
    return outgo, annuity, in_force, without


@pytest.mark.parametrize("compound", [True, False])
@pytest.mark.parametrize("maturity", [0.0, 1.0])
def test_an_uneven_schedule_agrees_with_the_cash_flows_of_every_history(compound, maturity):
    of, made = cover(45, 14, maturity), np.array([True])
    terms = [(1, 0.1, 0.6), (2, 0.5, 0.0), (7, 0.2, 0.3), (13, 1.0, 1.0)]
    schedule = [Offer(*offer, made) for offer in terms]
    curve = increase_option(CONSISTENT, of, schedule, compound)
    outgo, annuity, _, _ = cash_flows_by_history(of, schedule, compound, 0, after=False)
    assert curve.premium[0] == pytest.approx(outgo / annuity, rel=1e-10)
    for year, after in itertools.product(range(14), [False, True]):
        outgo, annuity, sums, without = cash_flows_by_history(of, schedule, compound, year, after)
        expected = (outgo - curve.premium[0] * annuity - without) / sums
        found = (curve.opening if after else curve.reserve)[0, year]
        assert found == pytest.approx(expected, abs=1e-12)


def test_with_equal_mortality_in_all_groups_the_options_are_worth_nothing():
    first, renewed = cover(50, 10), cover(60, 10)
    for curve in (
        renewal_option(EQUAL, first, renewed, 0.2),
        after_renewal(EQUAL, first, renewed, 0.2),
        increase_option(EQUAL, cover(40, 20), offers(range(1, 20))),
    ):
        assert np.abs([*curve.premium, *curve.reserve[0], *curve.opening[0]]).max() < 1e-13


def test_a_free_option_reserves_its_whole_cost_at_issue():
    first, renewed = cover(50, 10), cover(60, 10)
    free = renewal_option(CONSISTENT, first, renewed, 0.5, charged=False)
    at_renewal = counts(CONSISTENT, first)[-1] * accepting(0.5) / SUM
    cost = at_renewal @ renewed_reserves(CONSISTENT, renewed)[0, 0] / 1.045**10
    assert free.reserve[0, 0] == pytest.approx(cost, rel=1e-12)


def test_cells_valued_together_do_not_disturb_each_other():
    short, long = cover(50, 8), cover(40, 20)
    q = np.vstack([np.pad(short.q, ((0, 0), (0, 12))), long.q])
    both = replace(long, q=q, term=np.array([8, 20]), premium_years=np.array([8, 20]))
    schedule = [Offer(year, 0.3, 0.1, np.array([year < 8, True])) for year in (5, 10, 15)]
    together = increase_option(CONSISTENT, both, schedule).reserve
    alone = increase_option(CONSISTENT, short, offers([5])).reserve[0]
    assert together[0, :9] == pytest.approx(alone, abs=1e-15)
    assert together[1] == pytest.approx(increase_option(CONSISTENT, long, offers()).reserve[0])
