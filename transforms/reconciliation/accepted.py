"""Agreed differences: the file that lists them, and the breaks that it covers."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from ..errors import LifeconvError, suggestion
from ..input_columns import Column
from ..inputs.files import InputFile
from ..inputs.portfolio import Portfolio
from ..inputs.readers.small_file import SmallFile, read_columns
from ..inputs.readers.source import shown

SCOPE = ("policy_id", "tariff", "cause")
TERMS = ("limit", "reason", "who", "until", "own_cause", "credit_customer")
ABSENT = ("new", "missing")
REJECTED = ("rejected_row", "rejected_event")
"""These close an open finding, and accept no break."""
ACCEPTABLE_CAUSES = (
    *("age", "sex", "tariff", "status", "frequency", "zillmer", "date", "premium", "scale"),
    *("figure", "basis", "history", "bonus", "loan"),
    *("several", "unexplained", "changed", "surrender", "paid_up_sum", *ABSENT, *REJECTED),
)
TARGET_CAUSES = (
    *("entry", "zillmer", "scale", "date", "method", "event", "remedy", "several", "unexplained"),
    *("changed", "covers", "sum_insured", "premium", "surrender_value", "bonus_sum", "deposit"),
    *("loan_interest", "surplus", "loan", *ABSENT),
)
PAYOUT_CAUSES = ("balance", "deduction", "method", "exits", "scale", "unexplained")
SIDES = {"legacy": ACCEPTABLE_CAUSES, "target": TARGET_CAUSES, "payout": PAYOUT_CAUSES}
COLUMNS = (
    Column(
        "side",
        "text",
        meaning="`target` makes the row hold for the target system, and `payout` for payouts, "
        "instead of the old system's reserves.",
    ),
    Column(
        "policy_id",
        "id",
        "id pol contract vertrag vsnr",
        meaning="The row covers only this policy.",
    ),
    Column("tariff", "text", "tarif product plan", meaning="The row covers only this tariff."),
    Column(
        "cause",
        "text",
        "ursache",
        meaning="The row covers only this [cause](audit.md#causes), which may be any but "
        "`conversion`; or `new`, `missing`, `rejected_row` or `rejected_event`. A blank "
        "covers any difference of value, but not a new or missing policy.",
    ),
    Column(
        "limit",
        "amount",
        required=True,
        meaning="The largest absolute difference, for each policy.",
    ),
    Column("reason", "text", required=True, meaning="Why the difference is accepted."),
    Column("who", "text", required=True, meaning="Who agreed to it."),
    Column(
        "until",
        "date",
        required=True,
        meaning="The last date that the row covers. A blank means no end.",
    ),
    Column(
        "own_cause",
        "text",
        meaning="A cause of your own, such as `manual booking`. The report and "
        "`reconciliation.cause` then show it, and the explanation keeps the cause that "
        "was found.",
    ),
    Column(
        "credit_customer",
        "text",
        meaning="`yes` [credits the difference](audit.md#crediting-the-difference) to the "
        "customer.",
    ),
)
_ANSWERS = dict.fromkeys(("yes", "true", "1"), True) | dict.fromkeys(("no", "false", "0"), False)

col = pl.col


def read_accepted(file: InputFile, portfolio: Portfolio, side: str = "legacy") -> pl.DataFrame:
    """`line`, and the columns of SCOPE and TERMS. The first bad row stops the run.

    What is agreed for one `side` holds for that alone.
    """
    read = _read(file, portfolio)
    if len(read.malformed):
        line, reason = read.malformed["line", "reason"].row(0)
        raise LifeconvError(f"{file.name}, line {line}: {reason}; mend the row")
    cells = read.frame
    rows = cells.select("line", "policy_id", "tariff", "reason", "who").with_columns(
        cause=cells["cause"].str.to_lowercase(),
        side=cells["side"].str.to_lowercase().fill_null("legacy"),
        limit=read.numbers("limit"),
        until=read.dates("until"),
        own_cause=cells["own_cause"],
        credit_customer=(
            cells["credit_customer"].fill_null("no").str.to_lowercase()
        ).replace_strict(_ANSWERS, default=None, return_dtype=pl.Boolean),
    )

    def refuse(field: str, fails: pl.Expr, fault: str, known: tuple[str, ...] = ()) -> None:
        if len(faulty := cells.filter(rows.select(fails).to_series())):
            row = faulty.row(0, named=True)
            place = f"{file.name}, line {row['line']}, {read.headings.get(field, field)}"
            cell = "the cell" if row[field] is None else shown(row[field])
            remedy = f"; {suggestion(row[field], known)}" if known else ""
            raise LifeconvError(f"{place}: {cell} {fault}{remedy}")

    unscoped = pl.all_horizontal(col(SCOPE).is_null())
    refuse("policy_id", unscoped, "is blank, as are tariff and cause; say what the row accepts")
    tariffs = tuple(portfolio.tariffs)
    refuse("tariff", ~col("tariff").is_in(tariffs), "is not a tariff", tariffs)
    refuse(
        "cause",
        col("cause") == "conversion",
        "cannot be accepted, because the account itself is wrong; remove the row",
    )
    refuse("side", ~col("side").is_in([*SIDES]), "is not a side", (*SIDES,))
    for name, causes in SIDES.items():
        unknown = (col("side") == name) & ~col("cause").is_in(causes)
        refuse("cause", unknown, "is not a cause of ours (yours goes under own_cause)", causes)
    ours = [*ACCEPTABLE_CAUSES, *TARGET_CAUSES, *PAYOUT_CAUSES, "conversion"]
    taken = col("own_cause").str.to_lowercase().is_in(ours)
    refuse("own_cause", taken, "is a cause of ours; write it under cause, or choose another word")
    refuse("credit_customer", col("credit_customer").is_null(), "is neither yes nor no")
    of_no_value = col("cause").is_in([*ABSENT, *REJECTED])
    remedy = "is for a difference of value, and this row accepts none; leave it blank"
    refuse("own_cause", of_no_value & col("own_cause").is_not_null(), remedy)
    refuse("credit_customer", of_no_value & col("credit_customer"), remedy)
    of_target = col("credit_customer") & (col("side") == "target")
    refuse("credit_customer", of_target, "cannot mend the target system's figure; leave it blank")
    of_payout = col("credit_customer") & (col("side") == "payout")
    refuse("credit_customer", of_payout, "cannot mend what has been paid; leave it blank")
    by_tariff = col("cause").is_in(REJECTED) & col("tariff").is_not_null()
    refuse("tariff", by_tariff, "cannot select rejected rows; name each by its policy_id")
    refuse(
        "limit",
        col("limit").is_null() | (col("limit") < 0),
        "is not an amount of 0 or more; give the largest difference agreed for one policy",
    )
    refuse("reason", col("reason").is_null(), "is blank; say why the difference is accepted")
    refuse("who", col("who").is_null(), "is blank; say who agreed to it")
    refuse(
        "until",
        col("until").is_null() & pl.lit(cells["until"].is_not_null()),
        "is not a date; write it as 2026-12-31, or leave it blank for no end",
    )
    return rows.filter(side=side).select("line", *SCOPE, *TERMS)


def _read(file: InputFile, portfolio: Portfolio) -> SmallFile:
    read = read_columns(file, COLUMNS, portfolio.accepted, "accepted")
    lacking = [name for name in SCOPE if name not in read.headings]
    # No heading, however unlike ours, may widen a row from one policy to a whole group.
    for heading in read.detected["ignored"] if lacking else ():
        if heading not in portfolio.accepted.carry:
            raise LifeconvError(
                f"{file.name}: the column {shown(heading)} is not known; a file with columns of "
                f"its own needs all of {', '.join(SCOPE)}, so add {' and '.join(lacking)}"
            )
    return read


def notes_on_columns(file: InputFile, portfolio: Portfolio) -> list[str]:
    return _read(file, portfolio).detected.get("notes", [])


def notes_on_unknown_ids(name: str, accepted: pl.DataFrame, ids: Iterable[pl.Series]) -> list[str]:
    """A row whose id is none of the run's accepts nothing, and its author would not know why."""
    unknown = _of_breaks(accepted).drop_nulls("policy_id")
    for known in ids if len(unknown) else ():
        unknown = unknown.filter(~col("policy_id").is_in(known.implode()))
    if unknown.is_empty():
        return []
    line, policy_id = unknown.select("line", "policy_id").row(0)
    more = f" ({len(unknown):,} such rows in all)" if len(unknown) > 1 else ""
    return [
        f"{name}, line {line}: no policy in force has the id {shown(policy_id)}{more}; "
        "check its leading zeros, or remove the row."
    ]


def accept(reconciliation: pl.DataFrame, accepted: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """The same table, in which a break that any row covers is `accepted`.

    Where a row would cover it but for its limit, date or cause, the explanation says so. A column
    `to_credit`, if there is one, says whether the row credits the difference.
    """
    ours = pl.coalesce(name for name in ("comparable", "conventional") if name in reconciliation)
    differences = reconciliation.with_row_index("row").filter(
        col("status").is_in(["break", *ABSENT]) & col("cause").ne_missing("conversion")
    )
    differences = differences.with_columns(cause=pl.coalesce("cause", "status")).select(
        "row", *SCOPE, "status", "explanation", size=_size(ours)
    )
    # A blank cause stands for any difference of value, but not for a policy that one side lacks.
    same_cause = (col("agreed_cause") == col("cause")).fill_null(~col("cause").is_in(ABSENT))
    expired = (col("until") < as_of).fill_null(False)
    grown = col("size") > col("limit") + 1e-9
    pairs = (
        _pairs(differences, _of_breaks(accepted))
        .with_columns(other_cause=~same_cause, expired=expired, grown=grown)
        .sort("row", "other_cause", "expired", "grown", "breadth", "line")
        .unique("row", keep="first", maintain_order=True)
    )
    covered = ~(col("other_cause") | col("expired") | col("grown"))
    renamed = pl.when(covered & col("own_cause").is_not_null()).then(
        pl.format("found: {}", "cause")
    )
    found = pl.concat_str(renamed, "explanation", separator=", ", ignore_nulls=True).replace(
        "", None
    )
    changes = pairs.select(
        "row",
        status=pl.when(covered).then(pl.lit("accepted")).otherwise("status"),
        # Once its status is `accepted`, only the cause can say that a policy is new or missing.
        cause=pl.when(covered).then(pl.coalesce("own_cause", "cause")),
        explanation=pl.concat_str(found, _verdict(), separator="; ", ignore_nulls=True),
        to_credit=covered & col("credit_customer"),
    )
    table = reconciliation.with_row_index("row").update(changes, on="row", maintain_order="left")
    return table.drop("row")


def _of_breaks(accepted: pl.DataFrame) -> pl.DataFrame:
    return accepted.filter(~col("cause").is_in(REJECTED).fill_null(False))


def _size(ours: pl.Expr) -> pl.Expr:
    """What the limit bounds. A policy that one side lacks differs by its whole value."""
    reserves = (col("legacy").fill_null(0) - ours.fill_null(0)).abs()
    unknown = col("legacy").is_null() & (col("cause") != "missing")
    # A policy has one cause, and that must hide no greater difference in another figure.
    known = pl.when(unknown).then(0.0).otherwise(reserves)
    return pl.max_horizontal(known, col("^(surrender_difference|paid_up_difference|beside_gap)$"))


def _pairs(differences: pl.DataFrame, accepted: pl.DataFrame) -> pl.DataFrame:
    """Each difference with each row that names it or its group; `breadth` 0 is the narrowest."""
    scopes = (("policy_id", "tariff"), ("policy_id",), ("tariff", "cause"), ("tariff",), ("cause",))
    pairs, left = [], accepted.with_columns(agreed_cause="cause")
    for breadth, keys in enumerate(scopes):
        named = pl.all_horizontal(col(keys).is_not_null())
        rows, left = left.filter(named), left.filter(~named)
        rows = rows.select(*keys, "agreed_cause", "line", *TERMS, breadth=breadth)
        pairs.append(differences.join(rows, keys))
    return pl.concat(pairs)


def _verdict() -> pl.Expr:
    until = pl.format(" until {}", "until").fill_null("")
    agreed_cause = col("agreed_cause").fill_null("a difference of value")
    return (
        pl.when("other_cause")
        .then(pl.format("not accepted: {} agreed to another cause ({})", "who", agreed_cause))
        .when("expired")
        .then(pl.format("no longer accepted: the agreement by {} expired on {}", "who", "until"))
        .when("grown")
        .then(pl.format("not accepted: past the limit of {} agreed by {}", "limit", "who"))
        .when("credit_customer")
        .then(pl.format("accepted by {}{}, crediting any loss: {}", "who", until, "reason"))
        .otherwise(pl.format("accepted by {}{}: {}", "who", until, "reason"))
    )
