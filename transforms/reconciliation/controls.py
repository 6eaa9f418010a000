"""The totals of a run, and the controls that it must pass."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from ..inputs.configuration.controls import Controls
from ..manifest import Control, Totals
from ..text import HALF_A_CENT
from .database import Connection, query_text


def totals_of(database: Connection, query: str, limits: Controls, **dates: date) -> Totals:
    """The one row of an SQL file beside this one."""
    keys = limits.model_dump(include={"tolerance", "premium_tolerance", "plausible_factor"})
    cursor = database.execute(query_text(query, **dates, **keys))
    names = [column[0] for column in cursor.description]
    return Totals(dict(zip(names, cursor.fetchall()[0], strict=True)))


def decide(totals: Totals, limits: Controls, last_closing: Decimal | None) -> list[Control]:
    """`last_closing` is the accounts' total in the run before; None for a conversion."""
    return [
        *_completeness(totals, limits, at_conversion=last_closing is None),
        *_agreement(totals, limits),
        *_target(totals, limits),
        *_accounts(totals, limits, last_closing),
    ]


def of_other_currencies(totals: Totals, converted: list[Totals]) -> Iterator[Control]:
    """Where the conversion left no row to another store, none may appear later."""
    if (rows := totals.rows_other_currency) and not any(x.rows_other_currency for x in converted):
        remedy = "they are in no total; check their `currency` in the table `extract`"
        yield _count("other_currency", "Rows in another currency", rows, 0, remedy)


def _count(name: str, title: str, found: int, limit: int, remedy: str) -> Control:
    return Control(name, title, found, limit, found <= limit, False, remedy)


def _amount(name: str, title: str, found: Decimal, limit: float, remedy: str) -> Control:
    return Control(name, title, float(found), limit, abs(found) <= limit, True, remedy)


def _completeness(totals: Totals, limits: Controls, at_conversion: bool) -> Iterator[Control]:
    fault = "this is a fault in lifeconv; keep the store and report it"
    if (read := totals.rows_read) is not None:
        kinds = ("valued", "rejected", "out_of_force", "unexpected", "other_currency")
        lost = abs(read - sum(getattr(totals, f"rows_{kind}") for kind in kinds))
        yield _count("rows", "Rows read but not accounted for", lost, 0, fault)
        yield _count(
            "rejects",
            "Rows rejected",
            totals.rows_rejected,
            limits.max_rejects,
            "mend the rows in the table `rejects`, or raise max_rejects",
        )
        yield _count(
            "out_of_force",
            "Rows out of force with a legacy reserve",
            totals.out_of_force_with_value,
            limits.max_out_of_force_with_value,
            "check their dates and terms in the table `extract`, or raise "
            "max_out_of_force_with_value",
        )
        if totals.currencies > 1:
            remedy = "its totals add them up; convert each with --currency into a store of its own"
            yield _count("currencies", "Currencies in the store", totals.currencies, 1, remedy)
        if limits.max_without_legacy is not None:
            yield _count(
                "without_legacy",
                "Policies without a legacy reserve",
                totals.without_legacy,
                limits.max_without_legacy,
                "check the extract's column of reserves, or raise max_without_legacy",
            )
    if at_conversion:
        gap = totals.sum_insured_read - totals.sum_insured
        yield _amount("sums", "Sum insured read but not converted", gap, HALF_A_CENT, fault)
        yield _count(
            "plausible_premiums",
            "Billed premiums that are not plausible",
            totals.implausible_premiums,
            0,
            f"they are off the tariff's by more than a factor of {limits.plausible_factor:g}: "
            "check their unit and frequency in the table `premium_differences`, or raise "
            "plausible_factor",
        )
        if not totals.policies:
            remedy = "check --as-of, and each row's `disposition` in the table `policies`"
            yield _count("empty", "Conversions that value no policy", 1, 0, remedy)
        return
    if read is not None:
        policies = totals.policies
        yield _count(
            "truncated",
            "Extract looks truncated: policies lacking",
            totals.lacking,
            int(policies * (1 - limits.min_extract_share) + 1e-9),
            "have the extract delivered again, and run this date again with it",
        )
        yield _count(
            "unexpected",
            "Policies new or missing",
            totals.new + totals.missing,
            limits.max_unexpected_policies,
            "deliver the events that are lacking, or raise max_unexpected_policies",
        )
    yield _count(
        "events",
        "Events rejected",
        totals.events_rejected,
        limits.max_rejected_events,
        "deliver the events in the table `rejects` again, mended; one that is void stays open "
        "until it is accepted with the cause `rejected_event`",
    )


def _agreement(totals: Totals, limits: Controls) -> Iterator[Control]:
    yield _count(
        "breaks",
        "Policies that break",
        totals.breaks,
        limits.max_breaks,
        "mend their causes, or agree them in a file of accepted differences",
    )
    if totals.payout_matches or totals.payout_breaks or totals.payouts_accepted:
        yield _count(
            "payouts",
            "Payouts that break",
            totals.payout_breaks,
            limits.max_payout_breaks,
            "see their causes in the table `payouts`; deliver an event again to mend its "
            "legacy_amount, or accept them with the side `payout`",
        )
    absolute, relative = limits.aggregate_tolerance, limits.aggregate_relative_tolerance
    if absolute is not None or relative is not None:
        yield _amount(
            "aggregate",
            "Legacy less conventional, whole book",
            totals.unaccepted_difference,
            max(absolute or 0, (relative or 0) * abs(float(totals.conventional))),
            "look for a cause that many small differences share",
        )
    if limits.max_premium_differences is not None:
        yield _count(
            "premiums",
            "Billed premiums off the tariff",
            totals.premium_differences,
            limits.max_premium_differences,
            "check these policies' ages and loadings, or raise max_premium_differences",
        )


def _target(totals: Totals, limits: Controls) -> Iterator[Control]:
    if not totals.with_target:
        return
    yield _count(
        "target",
        "Policies that differ in the target",
        totals.target_breaks + totals.target_new + totals.target_missing,
        limits.max_target_breaks,
        "have each `target_cause` mended, or accept them with the side `target`",
    )
    yield _count(
        "target_rejects",
        "Rows of the target rejected",
        totals.target_rows_rejected,
        limits.max_target_rejects,
        "mend the rows in the table `rejects`, or raise max_target_rejects",
    )


def _accounts(totals: Totals, limits: Controls, last_closing: Decimal | None) -> Iterator[Control]:
    altered = "run `lifeconv verify` to see whether a stored file has been altered"
    yield _count("proof", "Accounts that leave their reserve", totals.conversion_faults, 0, altered)
    yield _count(
        "promise",
        "Policies below the client promise",
        max(totals.below_promise, totals.below_promise_today),
        limits.max_below_promise,
        "choose a remedy or an exact method under [conversion]",
    )
    if totals.loan:
        yield _count(
            "loans",
            "Loans above the surrender value",
            totals.loans_over_value,
            limits.max_loans_over_value,
            "`loan_exceeds` marks them in the table `bonuses`; deliver their repayment or lapse, "
            "or raise max_loans_over_value",
        )
    # Each amount in a total is rounded to a millionth, and there are many for each policy.
    rounding = round(HALF_A_CENT + 1e-6 * totals.policies, 3)
    gap = totals.movement_gap
    if last_closing is not None:
        gap = max(gap, abs(totals.opening - last_closing))
    yield _amount("movement", "Opening plus entries less closing", gap, rounding, altered)
