"""The simulated old system: its extracts follow from its events."""

import shutil
from datetime import date, timedelta

import polars as pl
import pytest
from lifeconv.sample_portfolio import events as simulation
from lifeconv.sample_portfolio.calculator import Calculator, read_policies
from lifeconv.sample_portfolio.nights import write_nights
from lifeconv.transforms.errors import LifeconvError

AS_OF = date(2025, 12, 31)
NIGHTS = [date(2026, 1, 10), date(2026, 1, 31)]


def simulate(book, inbox, nights, **switches):
    """A month, with changes and surrenders made common."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "CHANGES", dict.fromkeys(simulation.CHANGES, 1.0))
        patch.setattr(simulation, "SURRENDERS", 0.3)
        write_nights(book, inbox, nights, **switches)
    shutil.copy(book / "planted.csv", inbox)
    return inbox


def events(inbox, nights=NIGHTS):
    types = {"date": pl.Date, "amount": pl.Float64}
    return pl.concat(
        pl.read_csv(
            inbox / f"events-{night}.csv", infer_schema=False, schema_overrides=types
        ).with_columns(night=night)
        for night in nights
    )


@pytest.fixture(scope="module")
def inbox(book, tmp_path_factory):
    return simulate(book, tmp_path_factory.mktemp("inbox"), NIGHTS)


def test_events_come_on_their_night_and_a_few_come_again(book, inbox):
    delivered = events(inbox)
    first = delivered.unique("event_id", keep="first")
    assert set(first["event"]) == {"death", "surrender", *simulation.CHANGES}
    assert 0 < delivered.height - first.height < first.height / 10
    assert ((first["date"] <= NIGHTS[0]) == (first["night"] == NIGHTS[0])).all()
    planted = pl.read_csv(book / "planted.csv", infer_schema=False)
    assert not set(first["policy_id"]) & set(planted["policy_id"])


def test_a_policy_leaves_on_its_day(inbox):
    exits = events(inbox).filter(pl.col("event").is_in(["death", "surrender"]))
    left = read_policies(inbox / f"extract-{NIGHTS[0]}.csv")["policy_id"].implode()
    gone = exits.filter(pl.col("date") <= NIGHTS[0])
    assert gone.height > 0
    assert not gone["policy_id"].is_in(left).any()
    assert exits.filter(pl.col("date") > NIGHTS[0])["policy_id"].is_in(left).all()


def test_a_change_keeps_the_value_on_the_eve_of_the_next_insurance_month(book, inbox):
    calculator = Calculator(book)
    changes = events(inbox).unique("event_id").filter(pl.col("event").is_in([*simulation.CHANGES]))
    new = read_policies(inbox / f"extract-{NIGHTS[-1]}.csv").join(changes, on="policy_id")
    new = new.sort("policy_id")
    old = read_policies(book / "policies.csv").join(new, on="policy_id", how="semi")
    month_begins = pl.date(2026, 1, pl.col("start_date").dt.day())
    effective = new.select(month_begins).to_series()
    waiting = effective < new["date"]
    terms = ["status", "sum_insured", "premium"]
    assert waiting.any()
    assert new.filter(waiting).select(terms).equals(old.filter(waiting).select(terms))

    old, new, eve = (part.filter(~waiting) for part in (old, new, effective - timedelta(days=1)))
    assert set(new["event"]) == set(simulation.CHANGES)
    assert (
        new.filter(event="sum_change")
        .select(pl.col("amount") == pl.col("sum_insured"))
        .min()
        .item()
    )
    assert (
        new.filter(event="premium_change")
        .select(pl.col("amount") == pl.col("premium"))
        .min()
        .item()
    )
    assert set(new.filter(event="paid_up")["status"]) == {"paid_up"}
    # The solved amount is shown in cents, so the kept value lies within half a cent of it.
    kept = calculator.value(old, eve)["reserve"]
    solved_premium = pl.col("event") == "sum_change"
    low, high = (
        calculator.value(
            new.with_columns(
                premium=pl.col("premium") + half * solved_premium,
                sum_insured=pl.col("sum_insured") + half * ~solved_premium,
            ),
            eve,
        )["reserve"]
        for half in (-0.005, 0.005)
    )
    assert ((low - kept) * (high - kept) < 0).all()


def test_faults_and_bad_rows_stay(book, inbox):
    file, planted = (
        inbox / f"extract-{NIGHTS[0]}.csv",
        pl.read_csv(book / "planted.csv", infer_schema=False),
    )
    covers = read_policies(file)
    gap = covers["legacy_reserve"] - Calculator(book).value(covers, NIGHTS[0])["reserve"]
    wrong = covers.filter(gap.abs() > 0.01).join(events(inbox), on="policy_id", how="anti")
    assert set(wrong["policy_id"]) == set(planted.filter(pl.col("kind") != "rejected")["policy_id"])
    assert pl.read_csv(file, infer_schema=False).height - covers.height == 4


def test_the_switches_and_the_dates_change_only_the_delivery(book, inbox, tmp_path):
    nights = [date(2026, 1, 20), NIGHTS[-1]]
    simulate(book, tmp_path, nights, payments=True, late=True)
    last = f"extract-{NIGHTS[-1]}.csv"
    assert (tmp_path / last).read_bytes() == (inbox / last).read_bytes()
    first = events(tmp_path, nights).unique("event_id", keep="first")
    others = first.filter(pl.col("event") != "payment")
    assert set(others.drop("night").rows()) == set(events(inbox).drop("night").rows())
    assert not others.filter(pl.col("date") <= nights[0], night=nights[1]).is_empty()

    paid = first.filter(event="payment").join(others, on="policy_id", how="anti")
    paid = paid.join(
        read_policies(book / "policies.csv"), on=["policy_id", "cover_id"], nulls_equal=True
    )
    assert paid.height > 300
    assert (paid["amount"] == paid["premium"]).all()


@pytest.mark.parametrize("nights", [[], [AS_OF], NIGHTS[::-1]])
def test_nights_out_of_order_are_refused(book, tmp_path, nights):
    with pytest.raises(LifeconvError, match="must rise"):
        write_nights(book, tmp_path, nights)
