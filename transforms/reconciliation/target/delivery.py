"""A file of the target system, read and checked, and its rows dealt to the store's partitions."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import polars as pl

from ...errors import LifeconvError
from ...input_columns import Column
from ...inputs.configuration.target import TargetSettings
from ...inputs.files import InputFile
from ...inputs.readers import limits
from ...inputs.readers.small_file import read_columns
from ...policies import as_rejected
from ...schemas import TARGET_ROWS

COLUMNS = (
    Column(
        "policy_id", "id", "pol contract vertrag vsnr police", required=True, meaning="The policy."
    ),
    Column(
        "cover_id",
        "id",
        "coverage slice layer scheibe baustein vertragsteil",
        meaning="The cover, if the row is not the whole policy's.",
    ),
    Column(
        "value",
        "amount",
        "account_value fund_value balance guthaben",
        required=True,
        meaning="The account's value, which is compared with `universal`. It holds no deposit, "
        "surplus or loan.",
    ),
    # What the load files call it.
    Column(
        "universal", "amount", instead_of="value", meaning="What the load files call the value."
    ),
    Column(
        "sum_insured",
        "amount",
        "sum sum_assured face_amount versicherungssumme",
        meaning="The sum of the covers in force.",
    ),
    Column(
        "premium",
        "amount",
        "instalment modal_premium beitrag",
        meaning="One instalment as billed. After the premium term, 0 agrees too.",
    ),
    Column(
        "surrender_value",
        "amount",
        "surrender cash_value csv rueckkaufswert",
        meaning="What the account would pay on surrender.",
    ),
    Column(
        "bonus_sum",
        "amount",
        "bonus paid_up_additions bonussumme",
        meaning="The bonus sum of the covers in force.",
    ),
    Column("deposit", "amount", "bonus_deposit ansammlungsguthaben", meaning="The bonus deposit."),
    Column("loan", "amount", "policy_loan loan_balance darlehen", meaning="The loan."),
    Column(
        "loan_interest",
        "amount",
        "accrued_loan_interest darlehenszinsen",
        meaning="Its interest that is not yet due.",
    ),
    Column("surplus", "amount", meaning="What monthly crediting has gathered."),
)
TERMS = [column.name for column in COLUMNS[4:]]
"""Compared besides the value, where the file has them."""
NOBODY = -1
"""The `part` of a row whose policy the store does not know."""


class Delivery(NamedTuple):
    rows: pl.DataFrame
    """A policy is here whole or not at all."""
    rejects: pl.DataFrame
    detected: dict[str, Any]


def read_target(files: Sequence[InputFile], settings: TargetSettings) -> Delivery:
    rows, rejects, detected = zip(*(_read(file, settings) for file in files), strict=True)
    rows, rejects = pl.concat(rows), pl.concat(rejects)
    if rows.is_empty() and rejects.is_empty():
        raise LifeconvError(f"{files[0].name} has no rows; have the target file delivered again")
    repeated = rows.filter(pl.col("policy_id").is_duplicated())
    repeated = repeated.filter(pl.struct("policy_id", "cover_id").is_duplicated())
    twice = "stands on several rows; give each a cover_id of its own, or deliver one"
    rejects = pl.concat([rejects, as_rejected(repeated, "policy_id", "policy_id", twice)])
    if len(rejects):
        spoilt = pl.col("policy_id").is_in(rejects["policy_id"].drop_nulls().implode())
        others = rows.filter(spoilt).join(rejects, ["file", "line"], "anti")
        why = "another row of this policy is rejected"
        rejects = pl.concat([rejects, as_rejected(others, "cover_id", "cover_id", why)])
        rows = rows.filter(~spoilt)
    by_name = {file.name: found for file, found in zip(files, detected, strict=True)}
    return Delivery(rows, rejects.sort("file", "line", maintain_order=True), by_name)


def _read(file: InputFile, settings: TargetSettings) -> tuple[pl.DataFrame, pl.DataFrame, Any]:
    source = read_columns(file, COLUMNS, settings, "target", limits.TARGET_BYTES)
    given = source.headings.keys() | settings.constants.keys()
    read = {"value": "value" if "value" in given else "universal"}
    read |= {name: name for name in TERMS if name in given}
    text = source.frame.with_columns(file=pl.lit(file.name))
    rows = text.select("file", "line", "policy_id", "cover_id").with_columns(
        source.numbers(column).alias(name) for name, column in read.items()
    )
    blank = text.filter(pl.col("policy_id").is_null())
    rejects = [source.malformed, as_rejected(blank, "policy_id", "policy_id", "is blank")]
    for name, column in read.items():
        unread = rows[name].is_null() & (text[column].is_not_null() | (name == "value"))
        faults = {"is not an amount": unread, "is above the limit of 1e12": rows[name].abs() > 1e12}
        rejects += [as_rejected(text.filter(x), name, column, why) for why, x in faults.items()]
    refused = pl.concat(rejects)
    rows = rows.filter(~pl.col("line").is_in(refused["line"].implode()))
    # In a column that the file has, a blank says that there is none.
    rows = rows.with_columns(pl.col(*read).fill_null(0))
    return pl.concat([TARGET_ROWS.to_frame(), rows], how="diagonal"), refused, source.detected


def dealt(rows: pl.DataFrame, owners: Iterable[pl.Series]) -> dict[int, pl.DataFrame]:
    """The rows by partition. `owners` are the ids of each partition's policies."""
    homes = pl.concat(
        pl.DataFrame({"policy_id": ids.unique(), "part": part}) for part, ids in enumerate(owners)
    )
    # The load files put an apostrophe before an id that a spreadsheet would run.
    if (guarded := rows["policy_id"].str.starts_with("'")).any():
        guarded &= ~rows["policy_id"].is_in(homes["policy_id"].implode())
        bare = pl.col("policy_id").str.strip_prefix("'")
        rows = rows.with_columns(policy_id=pl.when(guarded).then(bare).otherwise("policy_id"))
    rows = rows.with_columns(pl.col("cover_id").str.replace(r"^'([=+\-@])", "$1"))
    rows = rows.join(homes, "policy_id", "left", maintain_order="left")
    groups = rows.with_columns(pl.col("part").fill_null(NOBODY))
    return {
        key: x for (key,), x in groups.partition_by("part", as_dict=True, include_key=False).items()
    }
