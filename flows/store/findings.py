"""Open findings: what failed a control, and has since been neither mended nor accepted.

They follow from the manifests and tables of any format. docs/nightly.md says what mends each.
"""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from ...transforms.book.events.delivery import KINDS
from ...transforms.inputs.configuration.controls import Controls
from ...transforms.inputs.portfolio import Portfolio, load_portfolio
from ...transforms.inputs.readers.toml import read_toml
from ...transforms.manifest import Finding, Run, Totals
from ...transforms.reconciliation.accepted import read_accepted
from ...transforms.reconciliation.controls import totals_of
from ...transforms.reconciliation.database import register
from .catalog import Store
from .integrity import require_sound
from .judging import judged
from .reading import stored_portfolio
from .views import open_views, run_alone

_STANDING = ("breaks", "unexpected")
_OF_AN_EXTRACT = (*_STANDING, "rejects", "out_of_force", "without_legacy", "truncated", "aggregate")
_OF_AN_EXTRACT += ("other_currency",)
"""The next extract decides these anew. Of the others, only `premiums` is decided by every run."""
_OF_A_TARGET_FILE = ("target", "target_rejects")
_NO_ACCOUNT = (
    "these policies have no account, and no later extract gives them one: mend the rows in the "
    "table `rejects` and convert again, or accept them with the cause `rejected_row`"
)


def open_findings(store: Store, portfolio: Portfolio | None = None) -> list[Finding]:
    """As of the latest run, under its limits. They include the controls that it fails itself."""
    whole = [run for run in store.booked if run.with_extract and not run.is_conversion]
    since = whole[-1] if whole else store.conversion
    # A tranche's extract says nothing of the policies that were there before it.
    last_extracts = [since, *(run for run in store.conversions if run.number > since.number)]
    runs = {run.number: run for run in store.booked if not run.passed}
    if store.totals(store.latest).standing_breaks:
        runs[last_extracts[-1].number] = last_extracts[-1]
    if store.conversion.format == 1:  # It had fewer controls.
        runs[1] = store.conversion

    worst: dict[tuple[str, int], Finding] = {}
    for number, run in sorted(runs.items()):
        portfolio = portfolio or stored_portfolio(store, store.latest)
        for finding in _left_of(store, run, run in last_extracts, portfolio):
            control = finding.control
            # Each run rejects rows of its own. Other controls may find one thing night by night.
            key = control.name, number * (control.name in ("rejects", "events", "payouts"))
            if key not in worst or abs(control.found) >= abs(worst[key].control.found):
                worst[key] = finding
    return sorted(worst.values(), key=lambda finding: finding.run)


def _left_of(store: Store, run: Run, is_last_extract: bool, today: Portfolio) -> Iterator[Finding]:
    then, now = store.manifest(run), store.totals(store.latest)
    totals = Totals(
        then.tranche or then.totals | {"implausible_premiums": now.implausible_premiums}
    )
    if (
        is_last_extract
        or totals.events_rejected
        or totals.payout_breaks
        or (run.is_conversion and totals.rows_rejected)
    ):
        totals = Totals(totals | unmended(store, run, today))
    # A limit that was lowered since reopens nothing, but breaks add up over the nights.
    passed = {control.name for control in then.controls if control.passed} - set(_STANDING)
    for control in judged(store, run, totals, _limits(store, run, today)):
        name = control.name
        if control.passed or name in passed:
            continue
        if name in _OF_A_TARGET_FILE and any(
            x.with_target and x.number > run.number for x in store.booked
        ):
            continue
        if name == "rejects" and run.is_conversion:
            control = replace(control, remedy=_NO_ACCOUNT)
        elif run != store.latest and (
            name == "premiums" or (name in _OF_AN_EXTRACT and not is_last_extract)
        ):
            continue
        yield Finding(control, run.number, run.as_of)


def _limits(store: Store, run: Run, today: Portfolio) -> Controls:
    """What another tranche allows for itself must not close a finding on this one's rows."""
    if len(store.conversions) == 1 or not run.is_conversion:
        return today.controls
    own = load_portfolio(store.configuration(run)).controls
    for file in store.inputs(store.latest, "settings"):
        own = own.model_copy(update=read_toml(file).get("controls", {}))
    return own.model_copy(update={"max_breaks": today.controls.max_breaks})


def unmended(store: Store, run: Run, today: Portfolio, policy_id: str | None = None) -> Totals:
    """What is left of a run's findings. With a policy, only its rejected events are counted."""
    left = _left(store, run, today, policy_id, [])
    past = [each for each in store.holding("past_events", store.latest) if each.as_of > run.as_of]
    return _left(store, run, today, policy_id, past) if left.events_rejected and past else left


def _left(
    store: Store, run: Run, today: Portfolio, policy_id: str | None, past: list[Run]
) -> Totals:
    """`past` are runs whose `past_events` may hold a mended payment."""
    require_sound(store, run, ("rejects/",))  # A lost file would pass for mended rows.
    agreed = pl.DataFrame(schema={"policy_id": pl.String, "cause": pl.String})
    for file in store.inputs(store.latest, "accepted"):
        in_force = (pl.col("until") >= store.latest.as_of).fill_null(True)
        agreed = read_accepted(file, today).filter(in_force)
    sources = run_alone(store, store.latest) | {"rejects": [(run, "rejects")]}
    sources["events"] += [(each, "past_events") for each in past]
    with open_views(store, sources, ("rejects", "events", "breaks", "payouts")) as database:
        register(database, "agreed", agreed)
        register(database, "kinds", pl.DataFrame({"kind": [*KINDS]}))
        register(database, "asked", pl.select(policy=pl.lit(policy_id, pl.String)))
        dates = {"as_of": run.as_of, "converted_on": store.conversion.as_of}
        return totals_of(database, "unmended", today.controls, **dates)
