"""`lifeconv quote` as a user meets it."""

import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from lifeconv.flows.cli import main
from options.books import GATZERT, HOMA_RIDERS, write

FIALKA = """
[tariffs.T.options]
conventions = "paper"
renewal = { take_up = 0.5, last_age = 70 }
increase = { years = [5, 10, 15], rate = 0.3, take_up = 0.1 }
"""
ENDOWMENT = ("endowment", "fialka", 0.045, FIALKA)
PLAIN = ("term", "select", 0.05, "")


@pytest.fixture
def run(tmp_path, capsys):
    def output(tariff, flags, status=0):
        folder = str(write(tmp_path, *tariff))
        assert main(["quote", folder, "--tariff", "T", *flags.split()]) == status
        printed, errors = capsys.readouterr()
        if status:
            return errors
        return json.loads(printed, parse_constant=pytest.fail) if "--json" in flags else printed

    return output


def test_fialkas_premiums(run):
    renewal, _ = run(ENDOWMENT, "--age 50 --term 10 --sum 10000 --json")["options"]
    assert renewal["premium"] == pytest.approx(19.958458, abs=5e-5)
    assert renewal["reserves"]["open"][-1] == pytest.approx(244, abs=0.6)
    # The premium is in proportion to the cost, so table 7 gives the cost at other take-ups.
    costs = dict(renewal["by_take_up"])
    per_cost = 100 * renewal["premium"] / renewal["cost"] / renewal["cover_premium"]
    assert [per_cost * costs[share] for share in (0, 0.5, 1)] == pytest.approx(
        [2.73, 2.39, 2.06], abs=0.005
    )
    _, increase = run(ENDOWMENT, "--age 40 --term 20 --sum 10000 --json")["options"]
    assert increase["premium"] == pytest.approx(4.54, abs=0.005)
    assert increase["cover_premium"] == pytest.approx(344.64606, abs=5e-5)
    assert dict(increase["by_take_up"])[0.1] == increase["cost"]


def test_gatzert_and_hoermanns_values(run):
    keys = GATZERT + 'premiums = "risk"\nrates = [{ from_year = 41, to_year = 41, rate = 1.0 }]'
    found = run(("whole_life", "cso", 0.035, keys), "--age 45 --sum 100000 --json")
    (switch,) = found["options"]
    assert found["premium"] == pytest.approx(5937, abs=0.5)
    assert switch["cover_premium"] == pytest.approx(found["premium"])
    assert switch["contract_value"] == pytest.approx(2866, abs=25)
    assert switch["cost"] == pytest.approx(-1324, abs=7)
    assert switch["by_take_up"][0] == [0, 0]
    assert switch["by_take_up"][-1] == pytest.approx([1, -115], abs=3)


def test_switch_rates_by_time_and_health(run):
    rates = 'rates = [{ from_year=25, to_year=41, rate=0.1, rate_at_end=1.0, health="healthy" }]'
    keys = GATZERT + rates + '\n[tariffs.T.options]\nconventions = "paper"'
    (switch,) = run(("whole_life", "cso", 0.035, keys), "--age 45 --sum 1e5 --json")["options"]
    assert switch["cost"] == pytest.approx(1315, abs=9)


def test_homas_reserves(run):
    keys = HOMA_RIDERS.replace("annuity = 0.1, ", "")
    (riders,) = run(("term", "homa", 0.05, keys), "--age 30 --term 30 --sum 1 --json")["options"]
    whole = riders["state_reserves"]
    assert list(whole) == ["healthy", "ALI", "AI"]
    assert whole["healthy"][0] == pytest.approx(0, abs=1e-12)
    assert [whole["AI"][t] for t in (0, 15, 25)] == pytest.approx(
        [0.123607, 0.121592, 0.0707955], abs=1e-6
    )


def test_a_single_premium_pays_the_riders_whole_cost(run):
    flags = "--age 30 --term 30 --sum 1000 --frequency single --json"
    (riders,) = run(("term", "homa", 0.05, HOMA_RIDERS), flags)["options"]
    assert riders["premium"] == pytest.approx(riders["cost"])
    assert riders["state_reserves"]["healthy"][0] == pytest.approx(0, abs=1e-9)


def test_the_text_shows_the_figures(run):
    tariff = ("whole_life", "select", 0.05, "policy_cost = 50\npolicy_cost_first_year = 1050")
    lines = [" ".join(line.split()) for line in run(tariff, "--age 30 --sum 1e5").splitlines()]
    assert lines[0] == "T: whole life, M aged 30, sum 100,000.00, 101 years"
    assert {
        "Premium, yearly 498.45",
        "New-business strain 551.55",
        "Mean 0.00",
        "Probability of a profit 70.704%",
        "Profit if alive into year 53",
    } <= set(lines)


@pytest.mark.parametrize(
    ("tariff", "against", "points"),
    [(ENDOWMENT, "duration", 2 * 11), (ENDOWMENT, "take-up", 2 * 11), (PLAIN, "duration", 10)],
)
def test_a_plot_has_every_point_and_fetches_nothing(run, tmp_path, tariff, against, points):
    file = tmp_path / "plot.svg"
    run(tariff, f"--age 50 --term 10 --sum 10000 --plot {file} --against {against}")
    elements = list(ElementTree.parse(file).iter())
    assert sum("dot " in each.get("class", "") for each in elements) == points
    assert not [each for each in elements if any("href" in name for name in each.attrib)]


def test_a_riders_name_stays_text(run, tmp_path):
    rider = '[tariffs.T.options.riders]\n"</script><b>\\u001b[2J".makeham.a = 0.01'
    file = tmp_path / "plot.svg"
    printed = run(("term", "homa", 0.05, rider), f"--age 50 --term 10 --sum 1 --plot {file}")
    assert r"</script><b>\x1b[2J" in printed
    assert r"Riders: </script><b>\x1b[2J" in [each.text for each in ElementTree.parse(file).iter()]
    assert "<b>" not in file.read_text("utf-8")


TERMS = "--age 40 --sum 1000 --term 10 "


@pytest.mark.parametrize(
    ("tariff", "flags", "message"),
    [
        (PLAIN, TERMS + "--tariff t", '--tariff: .*did you mean "T"'),
        (PLAIN, TERMS + "--age 131", "--age: 131 is beyond the table.*0 to 130"),
        (PLAIN, TERMS + "--age-rating -41", "--age: -1, with its rating, is beyond"),
        (
            ("term", "cso", 0.05, ""),
            TERMS + "--age 95 --extra-mortality 5",
            "--age: .*ends before this age",
        ),
        (PLAIN, TERMS + "--sum nan", "--sum: nan is not a number"),
        (PLAIN, TERMS + "--term 0", "--term: 0 is not a whole number from 1"),
        (PLAIN, "--age 40 --sum 1000", "--term: tariff T needs a term"),
        (PLAIN, TERMS + "--premium-years 11", "--premium-years: 11 is longer"),
        (PLAIN, TERMS + "--frequency single --premium-years 2", "paid once"),
        (PLAIN, TERMS + "--deferral 2", "--deferral: tariff T is no annuity"),
        (PLAIN, TERMS + "--age-2 40", "covers one life"),
        (PLAIN, TERMS + "--policies 10 --percentile 95", "write 95 % as 0.95"),
        (PLAIN, TERMS + "--percentile 0.9", "add --policies"),
        (PLAIN, TERMS + "--age 100 --policies 1 --percentile 0.9999", "no premium makes a profit"),
        (PLAIN, TERMS + "--against take-up", "add --plot"),
        (PLAIN, TERMS + "--plot chart.png", "does not end in .svg"),
        (PLAIN, TERMS + "--plot no/such/folder.svg", "cannot be written"),
        (PLAIN, TERMS + "--plot no/such/folder.svg --against take-up", "nothing is taken up"),
        (("term", "select", 0.05, "lives = 2"), TERMS, "give --age-2 and --sex-2"),
        (("whole_life", "select", 0.05, ""), TERMS, "covers the whole life"),
        (("annuity", "select", 0.05, ""), TERMS + "--deferral 10", "leaves no payment"),
        (("term", "cso", 0.05, 'pricing.within_year = "exact"'), TERMS, 'choose "udd"'),
        (("annuity", "cso", 0.05, "pricing.bonus = 0.01"), TERMS, "pricing.bonus"),
        (
            ("term", "cso", 0.05, "pricing.first_instalment_expense = 2.0"),
            TERMS + "--term 1",
            "take all of the premiums",
        ),
        (("term", "cso", 0.05, "options.renewal.take_up = 0.5"), TERMS + "--age 70", "below 0"),
    ],
)
def test_what_cannot_be_quoted_is_refused_by_name(run, tariff, flags, message):
    assert re.search(message, run(tariff, flags, status=2))


def test_a_plain_quote_imports_nothing_heavy(tmp_path):
    script = (
        "import sys; from lifeconv.flows.quoting import quote; "
        "quote(sys.argv[1], 'T', 40, 1000, term=10); "
        "print(sorted({'prefect', 'scipy', 'pygal', 'duckdb'} & sys.modules.keys()))"
    )
    command = [sys.executable, "-c", script, str(write(tmp_path, *PLAIN))]
    assert subprocess.check_output(command, text=True) == "[]\n"
