"""`verify --replay`: a run made again gives the stored figures, and no forged ones."""

import os
import subprocess
import sys
from dataclasses import replace

import duckdb
import numpy as np
import polars as pl
import pytest
from books import converted, night
from lifeconv.flows import rebuild, sample, verify
from lifeconv.flows.cli import main
from lifeconv.formulas.account import proof
from store.stores import NIGHT, contents, figures, forge, named, sha256


def test_a_sound_store_replays_and_is_left_untouched(store, capsys):
    night(store, NIGHT, ("P3", "2026-01-02", "death"))
    night(store, "2026-03-01", ("P4", "2026-01-25", "sum_change", 120_000))
    before = contents(store)
    assert main(["verify", str(store), "--replay"]) == 0
    printed = capsys.readouterr().out
    assert "4 runs: 1–4" in printed and sha256(store / "runs/000004/manifest.json") in printed
    assert contents(store) == before


@pytest.mark.parametrize(
    ("name", "column", "step"),
    [
        ("000001/proof/part-00001", "top_up", 0.01),
        ("000001/proof/part-00001", "worst_anniversary_difference", 1e-5),
        ("000001/proof/part-00001", "shortfall", 1e-5),
        ("000001/ledger/part-00000", "interest", 0.01),
        ("000001/monthly_rates/part-00000", "interest", 1e-9),
        ("000002/reconciliation/part-00002", "universal", 0.01),
    ],
)
def test_replay_finds_a_forged_figure(store, name, column, step):
    file = store / f"runs/{name}.parquet"
    table = pl.read_parquet(file)
    table[0, column] += step
    table.write_parquet(file)
    forge(store, 0)
    rebuild(store)
    assert verify(store).passed
    ((found, problem), *_) = verify(store, replay=True).faults
    assert found == f"runs/{name}.parquet" and problem.startswith(f"`{column}` of ")


def lifelong_store(folder):
    tariffs = {"T": {"product": "whole_life", "table": "law"}}
    policy = {"term_years": "", "premium_years": 20, "sum_insured": 1_000_000}
    return converted(folder, tariffs, [policy]).store


@pytest.mark.parametrize(
    ("column", "step"), [("worst_anniversary_difference", 0.01), ("shortfall_after_remedy", 1e-5)]
)
def test_the_margin_of_a_long_proof_hides_no_cent_and_no_verdict(tmp_path, column, step):
    store = lifelong_store(tmp_path)
    file = store / "runs/000001/proof/part-00000.parquet"
    pl.read_parquet(file).with_columns(pl.col(column) + step).write_parquet(file)
    forge(store, 0)
    rebuild(store)
    assert named(store, replay=True) == ["runs/000001/proof/part-00000.parquet"]


def test_the_margin_of_a_long_proof_hides_no_forged_maximum(tmp_path):
    store = lifelong_store(tmp_path)
    file = store / "runs/000001/proof/part-00000.parquet"
    pl.read_parquet(file).write_parquet(file, compression="zstd")
    forge(store, 1, lambda manifest: manifest["totals"].update(worst_shortfall=0.001))
    rebuild(store)
    assert named(store, replay=True) == ["runs/000001/manifest.json"]


def test_replay_on_a_processor_that_rounds_every_month_the_other_way(tmp_path, monkeypatch):
    store = lifelong_store(tmp_path / "here")
    roll_block = proof.roll_block

    def rounded_up(covers, rates, *others, **named):
        monthly = replace(rates.monthly, interest=rates.monthly.interest + np.finfo(float).eps)
        return roll_block(covers, replace(rates, monthly=monthly), *others, **named)

    monkeypatch.setattr(proof, "roll_block", rounded_up)
    there = lifelong_store(tmp_path / "there")
    worst = [
        pl.read_parquet(each / "runs/000001/proof")["worst_anniversary_difference"].item()
        for each in (store, there)
    ]
    assert 1e-4 < abs(worst[0] - worst[1]) < 0.005
    assert named(store, replay=True) == []


def test_replay_finds_a_forged_total_or_verdict(store):
    def change(manifest):
        manifest["totals"]["universal"] = "1.000000"
        manifest["controls"][0]["passed"] ^= True

    forge(store, 2, change)
    rebuild(store)
    assert verify(store).passed
    assert named(store, replay=True) == ["runs/000002/manifest.json"] * 2


def test_replay_finds_a_forged_input(store):
    (events,) = store.glob("runs/000002/inputs/events-*")
    events.write_text(events.read_text().replace("P2", "P5"))
    forge(store, 0)
    assert any("accounts" in name for name in named(store, replay=True))


def test_replay_finds_a_forged_database(store):
    with duckdb.connect(store / "reconciliation.duckdb") as database:
        database.execute("UPDATE reconciliation SET universal = 0 WHERE policy_id = 'P1'")
    forge(store, 0)
    assert verify(store).passed
    assert named(store, replay=True) == ["reconciliation.duckdb"]


def test_replay_goes_by_values_and_not_by_bytes(store):
    file = store / "runs/000002/reconciliation/part-00000.parquet"
    pl.read_parquet(file).write_parquet(file, compression="zstd")
    forge(store, 0)
    rebuild(store)
    assert verify(store, replay=True).passed


def test_replay_takes_the_ledger_in_any_order(store):
    file = store / "runs/000001/ledger/part-00000.parquet"
    pl.read_parquet(file).reverse().write_parquet(file)
    forge(store, 0)
    rebuild(store)
    assert verify(store, replay=True).passed


def test_replay_passes_over_a_damaged_run(store):
    (store / "runs/000002/accounts/part-00000.parquet").write_bytes(b"")
    checked = verify(store, replay=True)
    assert (len(checked.faults), checked.replayed) == (1, (1,))


def test_the_figures_do_not_depend_on_the_threads(tmp_path):
    book = sample(tmp_path / "book", 300)
    script = """if True:
        import sys, lifeconv.flows as f
        book, store = sys.argv[1:]
        f.convert(book, "2025-12-31", store, direct=True, partition_rows=160)
        f.reconcile(store, "2026-03-20", extract=book + "/policies.csv", direct=True)"""
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", script, book, tmp_path / count],
            env=os.environ | {"LIFECONV_WORKERS": count, "POLARS_MAX_THREADS": count},
        )
        for count in ("1", "5")
    ]
    assert [process.wait() for process in processes] == [0, 0]
    for run in (1, 2):
        assert figures(tmp_path / "1", run) == figures(tmp_path / "5", run)
