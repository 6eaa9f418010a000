"""What a Prefect user does with the flows. user_program.py INPUTS SCENE... prints what each saw."""

import asyncio
import errno
import json
import os
import shutil
import sys
from functools import wraps
from pathlib import Path
from unittest.mock import patch

import polars as pl
from lifeconv.flows import (
    ControlFailed,
    LifeconvError,
    conversion,
    convert,
    convert_flow,
    nightly,
    reconcile,
    reconcile_flow,
)
from lifeconv.flows.night import reconciling
from prefect import flow, get_client
from prefect.runtime import flow_run
from prefect.states import Cancelled, Cancelling

INPUTS, AS_OF, NIGHT = Path(sys.argv[1]), "2025-12-31", "2026-02-10"
DELIVERED = {"extract": INPUTS / "book" / "policies.csv", "events": INPUTS / "events.csv"}


def before(module, name, action):
    step = getattr(module, name)

    @wraps(step)
    def changed(*arguments):
        action()
        return step(*arguments)

    return patch.object(module, name, changed)


def own_flow():
    faults = [OSError(errno.ESTALE, "Stale file handle")]

    def fail_once():
        if faults:
            raise faults.pop()

    @flow
    def migration():
        with before(conversion, "_deliver_rates", fail_once):
            result = convert_flow(INPUTS / "book", AS_OF, "own", partition_rows=4)
        try:
            reconcile_flow(result.store, NIGHT, **DELIVERED)
        except ControlFailed as failed:
            return [result.passed, failed.result.passed, flow_run.id]

    return migration()


def cancelled():
    seen = []
    for state, step, run in (
        (Cancelling, "roll_and_reconcile", reconcile_flow),
        (Cancelled, "roll_and_reconcile", reconcile),
        (Cancelling, "publish", reconcile),
    ):
        store, runs = shutil.copytree(INPUTS / "converted", f"cancelled-{len(seen)}"), []

        def cancel(state=state, runs=runs):
            runs.append(flow_run.id)
            get_client(sync_client=True).set_flow_run_state(flow_run.id, state(), force=True)

        with before(nightly, step, cancel):
            try:
                outcome = run(store, NIGHT).passed
            except LifeconvError as error:
                outcome = str(error)
        seen.append([outcome, *runs])
    return seen


def verdict_alone():
    runs, error = [], None
    with (
        patch.dict(os.environ, LIFECONV_SEND="verdict"),
        before(nightly, "read_deliveries", lambda: runs.append(flow_run.id)),
    ):
        store = shutil.copytree(INPUTS / "converted", "verdict")
        reconcile(store, NIGHT)
        with patch.object(reconciling, "pass_night", side_effect=LifeconvError("policy P7 is odd")):
            try:
                reconcile(store, "2026-02-11")
            except LifeconvError as raised:
                error = str(raised)
    return [error, *runs]


def table():
    extract = pl.read_csv(DELIVERED["extract"])
    renamed = convert_flow.with_options(name="from-a-table")
    state = renamed(INPUTS / "book", AS_OF, "table", extract=extract, return_state=True)
    return str(state.state_details.flow_run_id)


def notebook():
    async def cell():
        return convert(INPUTS / "book", AS_OF, "notebook").passed

    return asyncio.run(cell())


def serve():
    convert_flow.serve(name="on-demand")


if __name__ == "__main__":
    environment = dict(os.environ)
    print(json.dumps({scene: globals()[scene]() for scene in sys.argv[2:]}))
    assert {name for name, _ in os.environ.items() ^ environment.items()} == set()
