"""The tables of a store. docs/store.md explains each column."""

from datetime import date

import polars as pl

from .entries import ENTRIES
from .policies import POLICIES, REJECTS

MONEY = pl.Decimal(38, 6)
"""Totals are sums of amounts rounded to a millionth, so their order cannot matter."""


def _floats(*names: str) -> dict[str, pl.DataType]:
    return dict.fromkeys(names, pl.Float64())


_DATED = {"as_of": pl.Date}
_POLICY = {"policy_id": pl.String, "tariff": pl.String}

EXTRACT = pl.Schema({**POLICIES, "disposition": pl.String})
COVERS = pl.Schema(
    {
        **{
            name: kind
            for name, kind in POLICIES.items()
            if name not in ("file", "line") and not name.startswith("legacy")
        },
        "basis_id": pl.Int32,
        **_floats("tariff_instalment", "yearly_premium", "beta", "eta", "issue_cost"),
        "increase": pl.Boolean,
        "first_month": pl.Int16,
        "by_event": pl.Boolean,
        "waived": pl.Boolean,
        "history": pl.String,
        "history_leeway": pl.Float64,
        "switch_year": pl.Int16,
        "risk_paid_from": pl.Float64,
        "opening_year": pl.Int16,
        **_floats("opening_reserve", "top_up", "gamma_rebate", "premiums_before_conversion"),
        "allowance": pl.Float64,
        "proof_failed": pl.Boolean,
        **_floats("stated_at", "deposit_offset", "bonus_sum_before", "deposit_before"),
    }
)
ACCOUNTS = pl.Schema(
    {
        "policy_id": pl.String,
        "cover_id": pl.String,
        "booked_through": pl.Date,
        "begun": pl.Boolean,
        "exit": pl.String,
        **_floats("universal", "zillmer", "alpha_compensation", "eta_ledger", "rounding_drift"),
        **_floats("remedy", "premiums_due", "payments", "worst_difference", "worst_shortfall"),
        "month": pl.Int16,
        **_floats("month_opened", "month_elapsed", "month_balance", "month_zillmer"),
        **_floats("month_eta_ledger", "month_unrounded", "month_remedy", "month_premiums_due"),
        **_floats("surplus", "month_surplus"),
    }
)
LEDGER = pl.Schema(
    {**_POLICY, "month_end": pl.Date, **_floats("opening", *ENTRIES, "closing", "eta_ledger")}
)
PROOF = pl.Schema(
    {
        **_POLICY,
        "count": pl.Float64,
        **_floats("worst_anniversary_difference", "worst_month_difference"),
        "outcome": pl.String,
        **_floats("shortfall", "excess", "top_up", "gamma_rebate"),
        "promise": pl.String,
        "remedy": pl.String,
        "shortfall_after_remedy": pl.Float64,
        "age_reached": pl.Int16,
        "to_end_of_cover": pl.Boolean,
        "stopped_by": pl.String,
        "failed": pl.Boolean,
    }
)
RECONCILIATION = pl.Schema(
    {
        **_DATED,
        **_POLICY,
        **_floats("legacy", "conventional", "universal"),
        "status": pl.String,
        "cause": pl.String,
        "explanation": pl.String,
        **_floats("count", "sum_insured", "billed_premium", "premium_difference"),
        **_floats("conversion_difference", "rounding_drift", "remedy", "eta_ledger", "prepaid"),
        "shortfall": pl.Float64,
        "compared": pl.Boolean,
        "target": pl.Float64,
        **dict.fromkeys(("target_status", "target_cause", "target_explanation"), pl.String),
        **_floats("comparable", "credit"),
    }
)
BREAKS = pl.Schema(
    {
        **_DATED,
        **_POLICY,
        "state": pl.String,
        "since": pl.Date,
        "cause": pl.String,
        "checked": pl.Boolean,
    }
)
TARGET_BREAKS = pl.Schema({**BREAKS, "agreed": pl.Date})
TARGET_ROWS = pl.Schema(
    {
        "file": pl.String,
        "line": pl.Int64,
        "policy_id": pl.String,
        "cover_id": pl.String,
        **_floats("value", "sum_insured", "premium", "surrender_value"),
        **_floats("bonus_sum", "deposit", "loan", "loan_interest", "surplus"),
    }
)
SURRENDER_VALUES = pl.Schema(
    {
        **_DATED,
        **_POLICY,
        **_floats("legacy_surrender", "conventional_surrender", "universal_surrender"),
        **_floats("legacy_paid_up_sum", "conventional_paid_up_sum", "universal_paid_up_sum"),
    }
)
BONUSES = pl.Schema(
    {
        **_DATED,
        **_POLICY,
        **_floats("count", "bonus_sum", "deposit", "surplus", "loan", "loan_interest"),
        **_floats("conventional_total", "total", "terminal_bonus", "on_death", "on_surrender"),
        "surrender_value": pl.Float64,
        "loan_exceeds": pl.Boolean,
        **_floats("legacy_bonus_sum", "legacy_deposit", "legacy_loan", "legacy_loan_interest"),
        "compared": pl.Boolean,
    }
)
OUTCOME = _floats("universal", "balance", "deduction", "sum_at_risk")
"""Of an event: our payout or new sum, what the account held for it, and what lies between."""
OUTCOME |= _floats("conventional", "by_other_exits")
"""What a surrender would pay on the conventional reserve, and at the other end of its day."""
EVENTS = pl.Schema(
    {
        "policy_id": pl.String,
        "cover_id": pl.String,
        "event_id": pl.String,
        "date": pl.Date,
        "event": pl.String,
        "amount": pl.Float64,
        **_floats("confirmed_amount", "legacy_amount"),
        "start_of_day": pl.Boolean,
        "occurrence": pl.Int64,
        "file": pl.String,
        "line": pl.Int64,
        "delivered": pl.Date,
        "state": pl.String,
        "settled": pl.Date,
        "late": pl.Boolean,
        "reason": pl.String,
        "effective": pl.Date,
        "terms": pl.String,
        **OUTCOME,
        "compared_on": pl.Date,
    }
)
PAYOUTS = pl.Schema(
    {
        **_DATED,
        **{name: EVENTS[name] for name in ("policy_id", "cover_id", "date", "event")},
        "legacy": pl.Float64,
        **OUTCOME,
        "status": pl.String,
        "cause": pl.String,
        "explanation": pl.String,
    }
)
OPTION_RESERVES = pl.Schema(
    {
        "policy_id": pl.String,
        "cover_id": pl.String,
        "tariff": pl.String,
        "count": pl.Float64,  # policies that the row stands for; amounts are those of one
        "option": pl.String,  # renewal, increase, switch or riders
        "state": pl.String,  # open, renewed, switched or lapsed; for riders, the rider state
        "option_premium": pl.Float64,  # a year, net; 0 where none is charged or due
        "reserve": pl.Float64,  # on top of the conventional reserve; it may be negative
        "shortfall": pl.Float64,  # riders: the most that one trigger would add to the reserve
        "shortfall_state": pl.String,
        "release": pl.Float64,  # riders: the most that one trigger would take off it
        "release_state": pl.String,
    }
)
PREMIUM_DIFFERENCES = pl.Schema(
    {**_POLICY, **_floats("count", "difference"), "cause": pl.String, "explanation": pl.String}
)
MOVEMENT = pl.Schema({**_DATED, "tariff": pl.String, "item": pl.String, "amount": MONEY})
EVENT_REJECTS = pl.Schema({**REJECTS, "event": pl.String, "date": pl.Date})
"""With what could be read of the event, so that its mended delivery can be told."""
RUN_OFF = pl.Schema({"years": pl.Int16, "conventional": MONEY, "universal": MONEY})

SCHEMAS: dict[str, pl.Schema] = {
    "policies": EXTRACT,
    "rejects": pl.Schema({**_DATED, "source": pl.String, **EVENT_REJECTS}),
    "covers": COVERS,
    "accounts": ACCOUNTS,
    "ledger": LEDGER,
    "proof": PROOF,
    "reconciliation": RECONCILIATION,
    "breaks": BREAKS,
    "target_breaks": TARGET_BREAKS,
    "target_rows": TARGET_ROWS,
    "surrender_values": SURRENDER_VALUES,
    "bonuses": BONUSES,
    "option_reserves": pl.Schema({**_DATED, **OPTION_RESERVES}),
    "premium_differences": PREMIUM_DIFFERENCES,
    "events": EVENTS,
    "past_events": EVENTS,
    "payouts": PAYOUTS,
    "movement": MOVEMENT,
    "run_off": RUN_OFF,
}

DEFAULTS: dict[str, dict[str, str]] = {
    "bases": dict.fromkeys(("birth_year", "birth_year_2"), "CAST(NULL AS SMALLINT)")
    | {"deceased": "CAST(NULL AS VARCHAR)"},
    "reconciliation": {
        "comparable": "conventional",
        "credit": "0.0",
        "compared": "legacy IS NOT NULL",
    },
    "accounts": dict.fromkeys(
        ("worst_difference", "worst_shortfall", "surplus", "month_surplus"), "0.0"
    ),
    "covers": {"by_event": "false", "history_leeway": "0.0", "waived": "false"},
    "proof": {"stopped_by": "CASE WHEN to_end_of_cover THEN NULL ELSE 'survival' END"},
}
"""By table and column: what is read where the file of an earlier format lacks the column.

Each is SQL that DuckDB and Polars both take, over the file's own columns. Others read as null.
"""


def completed(table: str, stored: pl.DataFrame) -> pl.DataFrame:
    """A stored file with every declared column. A ledger has only the entries that it books."""
    schema, defaults = SCHEMAS.get(table, {}), DEFAULTS.get(table, {})
    held = set(stored.columns)
    lacking = [name for name in {**schema, **defaults} if name not in held]
    if not lacking or table == "ledger":
        return stored
    added = {name: pl.sql_expr(defaults.get(name, "NULL")) for name in lacking}
    whole = stored.with_columns(**added).cast({n: schema[n] for n in lacking if n in schema})
    return whole.select(*schema, pl.exclude(list(schema)))


def dated_rejects(rejects: pl.DataFrame, source: str, as_of: date) -> pl.DataFrame:
    """Rejected rows of an `extract`, of `events` or of a `target` file, as a store holds them."""
    rejects = rejects.with_columns(as_of=pl.lit(as_of), source=pl.lit(source))
    return pl.concat([SCHEMAS["rejects"].to_frame(), rejects], how="diagonal")
