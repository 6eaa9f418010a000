"""Each partition's night: its accounts rolled on through their events, and reconciled."""

from functools import cache

import polars as pl

from ...transforms.book.accounts.book import Setting, policy_heads
from ...transforms.book.accounts.ledger import continued, split_at
from ...transforms.book.accounts.movement import balances, movement
from ...transforms.book.accounts.proving import proved_where
from ...transforms.book.bonuses.state import BALANCES
from ...transforms.book.events.delivery import as_rejects
from ...transforms.book.events.journal import changed_policies, entered, is_past
from ...transforms.book.events.night import ADDS_COVERS, covers_passed, pass_night, with_terms
from ...transforms.book.valuation.lookups import basis_keys
from ...transforms.inputs.extract.validation import validate_partition
from ...transforms.policies import REJECTS
from ...transforms.reconciliation.extract import placed, with_rider_states
from ...transforms.reconciliation.history import break_history
from ...transforms.reconciliation.partition import Evidence, reconcile_book
from ...transforms.reconciliation.payouts import as_agreed, payouts
from ...transforms.reconciliation.target.comparing import merged
from ...transforms.reconciliation.target.histories import Past
from ...transforms.schemas import BREAKS, RECONCILIATION, dated_rejects
from ...transforms.scratch import read_scratch
from ..store.catalog import part_name, run_manifest
from ..store.draft import Records
from ..store.night_rates import setting_for_events, write_further_rates
from ..store.past_events import write_past
from ..store.reading import read_book, read_part, read_setting
from .deliveries import Work

_FOR_HISTORY = ("policy_id", "tariff", "legacy", "status", "cause")
_MOVED_BY_NO_EVENT = ("rider_state", "bonus_sum", *BALANCES)


def derive_further_rates(work: Work) -> Records:
    """Those that the store lacks for the covers that tonight's events add."""
    due = ADDS_COVERS & (pl.col("state") == "pending") & (pl.col("date") <= work.as_of)
    delivered, keys = read_scratch(work.events).filter(due), []
    for part in range(work.partitions if len(delivered) or work.events_pending else 0):
        waiting = read_part(work.base_folder, "events", part).filter(due)
        if len(events := pl.concat([delivered, waiting], how="diagonal")):
            its = pl.col("policy_id").is_in(events["policy_id"].implode())
            book = read_book(work.base_folder, part).filter(its)
            converted = read_part(work.origins[part][0], "covers", part).filter(its)
            events = events.join(book, "policy_id", "semi")
            events = with_terms(events, lambda part=part: _listed(part, work)[0], work.as_of)
            covers = covers_passed(book, converted, events, work.portfolio)
            keys.append(basis_keys(covers, work.portfolio))
    if not keys:
        return {}
    held = run_manifest(work.rates_folder).files
    return write_further_rates(work.draft, work.rates_folder, held, pl.concat(keys), work.portfolio)


def _listed(part: int, work: Work) -> tuple[pl.DataFrame | None, pl.DataFrame]:
    """The valid rows of the night's extract, if it has one, and its rejects."""
    if work.staged:
        return validate_partition(work.staged, part, work.portfolio)
    return None, REJECTS.to_frame()


def roll_and_reconcile(part: int, work: Work) -> Records:
    if finished := work.draft.finished_part(part):
        return finished
    as_of, base, (origin, converted_on) = work.as_of, work.base_folder, work.origins[part]
    book = read_book(base, part)
    delivered = read_scratch(work.events)
    delivered = delivered.join(book, "policy_id", "semi", maintain_order="left")
    folders = work.recalled.get(part_name("past_events", part), [])
    past = (read_part(folder, "past_events", part) for folder in folders)
    journal = entered(read_part(base, "events", part), delivered, as_of, past)
    # A run of format 1 kept its whole journal, and must be replayed so.
    leaving = is_past(as_of) & (work.base.format > 1)
    records = write_past(work.draft, journal.filter(leaving), part)
    journal = with_terms(journal.filter(~leaving), lambda: _listed(part, work)[0], as_of)
    converted = cache(lambda: read_part(origin, "covers", part))
    setting = setting_for_events(work.rates_folder, work.portfolio, book, converted, journal)
    # Format 1 left a cover's remedy as it was when its terms changed.
    unproved = changed_policies(journal) if work.base.format == 1 else []
    again = pl.col("tariff").is_in(work.redeclared) | pl.col("policy_id").is_in(unproved)
    proved = proved_where(book, again, setting)
    night = pass_night(proved, journal, converted, setting, converted_on, work.base.as_of, as_of)
    tables = _reconciled(part, night.book, read_part(base, "breaks", part), setting, work)
    history = Past(converted, night.journal, converted_on, as_of)
    tables |= work.target.compared(part, tables["reconciliation"], night.book, setting, history)
    refused = as_rejects(night.journal.filter(pl.col("state") == "rejected"))
    ledgers = split_at(continued(read_part(base, "open_ledger", part), night.ledger), as_of)
    paid, earlier = (
        payouts(night.journal, work.portfolio.controls),
        read_part(base, "payouts", part),
    )
    tables |= {
        "events": night.journal,
        "payouts": as_agreed(paid, work.accepted_payouts, policy_heads(night.book), earlier, as_of),
        "rejects": pl.concat([tables["rejects"], dated_rejects(refused, "events", as_of)]),
        "movement": movement(balances(book), night.ledger, balances(night.book), as_of),
    }
    same_states = (
        tables["covers"].select(_MOVED_BY_NO_EVENT).equals(book.select(_MOVED_BY_NO_EVENT))
    )
    unchanged = {
        "covers": same_states and not (night.terms_changed or work.redeclared or unproved),
        "movement": as_of == work.base.as_of,
    }
    for name in filter(unchanged.get, unchanged):
        del tables[name]
        records |= work.draft.share(base, part_name(name, part), work.base_records)
    return work.draft.finish_part(part, records | work.draft.write(tables | ledgers, part))


def reconcile_strangers(work: Work) -> Records:
    """The extract's and the target's rows of policies that the store does not know.

    They follow the store's own partitions. Their breaks stay in one file from night to night.
    """
    first, records = work.partitions, {}
    found = [pl.DataFrame(schema=RECONCILIATION).select(_FOR_HISTORY)]
    of_target = work.target.strangers(first)
    unlisted = of_target.pop("reconciliation")
    for part in range(first, len(work.staged.parts) if work.staged else 0):
        nobody = read_book(work.base_folder, 0).clear()
        setting = read_setting(work.rates_folder, work.portfolio, nobody)
        tables = _reconciled(part, nobody, pl.DataFrame(schema=BREAKS), setting, work)
        del tables["breaks"], tables["covers"], tables["accounts"]
        tables["reconciliation"], unlisted = merged(tables["reconciliation"], unlisted)
        records |= work.draft.write(tables, part)
        found.append(tables["reconciliation"].select(_FOR_HISTORY))
    earlier = read_part(work.base_folder, "breaks", first)
    breaks = break_history(pl.concat(found), earlier, work.as_of, work.staged is not None)
    records |= work.draft.write({"reconciliation": unlisted}, first + len(found) - 1)
    return records | work.draft.write({"breaks": breaks} | of_target, first)


def _reconciled(
    part: int, book: pl.DataFrame, earlier_breaks: pl.DataFrame, setting: Setting, work: Work
) -> dict[str, pl.DataFrame]:
    extract, rejects = _listed(part, work)
    if work.staged and extract is not None:
        extract, unvalued = placed(extract, book, work.portfolio, work.as_of)
        rejects = pl.concat([rejects, unvalued])
        # A file without the column says nothing of the states; a blank cell says healthy.
        constant = "rider_state" in work.portfolio.extract.constants
        stating = [f.name for f in work.staged.files if constant or "rider_state" in f.headings]
        book = with_rider_states(book, extract.filter(pl.col("file").is_in(stating)))
    evidence = Evidence(
        work.as_of,
        extract,
        rejects,
        work.accepted,
        earlier_breaks,
        payments_delivered=work.payments_delivered,
    )
    tables = reconcile_book(book, setting.covers(book), setting, evidence)
    tables["rejects"] = dated_rejects(rejects, "extract", work.as_of)
    return tables if extract is None else tables | {"policies": extract}
