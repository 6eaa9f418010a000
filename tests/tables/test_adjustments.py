"""Laws, blends, multipliers and shifts."""

import pickle

import numpy as np
import pytest
from lifeconv.formulas.basis.life_table import Rounding
from lifeconv.transforms.errors import LifeconvError
from scipy.integrate import quad

MAKEHAM = {"a": 0.00022, "b": 2.7e-6, "c": 1.124, "last_age": 130}
PAIR = {
    "m.csv": "age,qx\n60,0.2\n61,0.4\n62,0.6\n63,1\n",
    "f.csv": "age,qx\n61,0.1\n62,0.3\n63,1\n",
}


def annuity_due(q, interest):
    alive = np.cumprod(np.append(1, 1 - q[:-1]))
    return (alive / (1 + interest) ** np.arange(len(q))).sum()


def finnish(x):
    return 1.15 * (0.00048 + 10 ** (0.055 * (x - 94.5) - 0.02 * max(x - 72, 0)))


def test_makeham_gives_the_standard_ultimate_annuity(load):
    table = load(makeham=MAKEHAM)
    # Dickson, Hardy and Waters' standard ultimate life table at 5 %.
    assert annuity_due(table.by_sex["U"].rates_from(65), 0.05) == pytest.approx(13.5498, abs=5e-5)
    assert table.by_sex["M"] is table.by_sex["F"]
    assert (table.files, table.notes, table.by_sex["M"].last_age) == ([], [], 130)


def test_a_multiplier_is_part_of_the_rates_at_any_interest(load):
    table = load(makeham=MAKEHAM, multiplier=1.5).by_sex["M"]
    assert annuity_due(table.rates_from(65), 0.05) == pytest.approx(12.46050, abs=5e-6)
    assert table.law is None


def test_the_finnish_law_bends_at_72_and_shifts_for_women(load):
    by_sex = load(finnish={"last_age": 110}, age_shift={"F": -7}).by_sex
    for sex, shift in (("M", 0), ("F", -7), ("U", 0)):
        table = by_sex[sex]
        hazards = [quad(finnish, age + shift, age + shift + 1)[0] for age in range(110)]
        assert table.q == pytest.approx([*-np.expm1(-np.array(hazards)), 1], rel=1e-12)
        assert table.law.force(np.array(80.0)) == pytest.approx(finnish(80 + shift))


def test_a_select_period_lowers_the_force_in_its_years_only(load):
    table = load(makeham=MAKEHAM, select={"years": 2, "factor": 0.9}).by_sex["M"]

    def force(s):
        return 0.9 ** max(2 - s, 0) * (0.00022 + 2.7e-6 * 1.124 ** (40 + s))

    expected = [-np.expm1(-quad(force, s, s + 1)[0]) for s in range(4)]
    assert table.rates_from(40)[:4] == pytest.approx(expected, rel=1e-12)
    assert table.rates_from(129)[-1] == table.rates_from(130)[0] == 1
    across_the_end = table.selection.hazard(table.law, np.array(40.0), np.array(1.75), 0.5)
    assert across_the_end == pytest.approx(quad(force, 1.75, 2.25, points=[2])[0], rel=1e-12)


def test_a_pair_serves_only_its_sexes_and_pickles(load):
    table = pickle.loads(pickle.dumps(load(PAIR, M="m.csv", F="f.csv")))
    assert {sex: each.first_age for sex, each in table.by_sex.items()} == {"M": 60, "F": 61}
    assert table.files == ["m.csv", "f.csv"]


@pytest.mark.parametrize(
    "keys",
    [
        {"blend": {"m.csv": 0.7, "f.csv": 0.3}},
        {"M": "m.csv", "F": "f.csv", "blend": {"M": 0.7, "F": 0.3}},
    ],
)
def test_a_blend_weights_the_rates_from_the_first_common_age(load, keys):
    by_sex = load(PAIR, **keys).by_sex
    assert list(by_sex) == ["M", "F", "U"]
    assert by_sex["U"].first_age == 61
    assert by_sex["U"].q == pytest.approx([0.31, 0.51, 1])


def test_a_blend_ends_with_its_longest_table_although_the_weights_round(load):
    files = PAIR | {"long.csv": "age,qx\n62,0.5\n63,0.5\n64,1\n"}
    table = load(files, blend={"m.csv": 0.7, "f.csv": 0.2, "long.csv": 0.1})
    assert table.by_sex["U"].q == pytest.approx([0.53, 0.95, 1])
    assert "one table ends at age 63" in table.notes[0]


def test_a_blend_keeps_select_rates(load):
    files = PAIR | {"s.csv": "age,select_1,qx\n60,0.1,\n61,0.2,0.3\n62,,0.5\n63,,1\n"}
    table = load(files, blend={"m.csv": 0.5, "s.csv": 0.5}).by_sex["U"]
    assert table.rates_from(60) == pytest.approx([0.15, 0.35, 0.55, 1])
    assert table.rates_from(61) == pytest.approx([0.3, 0.55, 1])


def test_a_multiplied_table_ends_at_its_first_1_and_keeps_its_last(load):
    by_sex = load(PAIR, file="m.csv", multiplier={"M": 3, "F": 0.5}).by_sex
    assert by_sex["M"].q == pytest.approx([0.6, 1])
    assert by_sex["F"].q == pytest.approx([0.1, 0.2, 0.3, 1])
    assert by_sex["U"].q == pytest.approx([0.2, 0.4, 0.6, 1])


def test_an_age_shift_reads_the_table_older_and_never_below_0(load):
    files = {"s.csv": "age,select_1,qx\n0,0.01,0.1\n1,0.02,0.2\n2,0.03,0.3\n3,,1\n"}
    by_sex = load(files, file="s.csv", age_shift={"M": 1, "F": -2}).by_sex
    assert by_sex["M"].entry_ages == range(2)
    assert by_sex["M"].rates_from(0).tolist() == [0.02, 0.3, 1]
    assert by_sex["F"].entry_ages == range(2, 5)
    assert by_sex["F"].rates_from(2).tolist() == [0.01, 0.2, 0.3, 1]


def test_rounding_is_handed_on(load):
    table = load(makeham=MAKEHAM, rounding={"digits": 2, "radix": 100_000})
    assert table.by_sex["F"].rounding == Rounding(2, 100_000)


def test_a_file_that_changes_is_read_again(load):
    for q in (0.1, 0.2):
        assert load({"t.csv": f"age,qx\n60,{q}\n61,1\n"}, file="t.csv").by_sex["M"].q[0] == q


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "tables.t: the rates have no source"),
        ({"fiel": "m.csv"}, 'did you mean "file"'),
        ({"file": "men.csv"}, "men.csv: there is no such file"),
        ({"file": "m.csv", "makeham": MAKEHAM}, "file and makeham each give the rates"),
        ({"blend": {"m.csv": 0.7, "f.csv": 0.2}}, "add up to 0.9"),
        ({"file": "m.csv", "blend": {"M": 0.5, "F": 0.5}}, "no separate rates for M and F"),
        ({"file": "m.csv", "multiplier": 150}, "write 150 % as 1.5"),
        ({"file": "m.csv", "select": {"years": 2, "factor": 0.9}}, "select applies to a law"),
        ({"makeham": MAKEHAM, "unit": "per_mille"}, "unit applies to files"),
        ({"makeham": MAKEHAM | {"c": 0.124}}, "c is about 1.1"),
        ({"M": "m.csv", "age_shift": {"F": -3}}, "no rates for F"),
        ({"file": "m.csv", "subtable": 1}, "XTbML only"),
    ],
)
def test_settings_that_cannot_work_are_refused(load, keys, message):
    with pytest.raises(LifeconvError, match=message):
        load(PAIR, **keys)


def test_a_shift_past_the_whole_table_is_refused(load):
    with pytest.raises(LifeconvError, match="leave no entry age"):
        load({"t.csv": "age,qx\n0,0.5\n1,1\n"}, file="t.csv", age_shift=5)
