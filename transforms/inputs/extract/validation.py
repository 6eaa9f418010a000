"""Every row of a partition becomes a typed policy, or is refused with its reasons."""

import polars as pl

from ...extract_columns import COLUMNS
from ...input_columns import Check
from ...policies import POLICIES, REJECTS
from ..portfolio import Portfolio
from ..readers.as_read import as_text
from ..readers.header import name_key
from ..readers.source import FAULT, FAULTY_TEXT, LINE
from .checks import checks
from .cover_terms import with_terms
from .parsing import FAULTS, FileParser
from .partitions import pieces, read_pieces
from .staging import StagedExtract, StagedFile

_KEYS = ("file", "line", "policy_id", "cover_id", "count")

col = pl.col


def validate_partition(
    staged: StagedExtract, index: int, portfolio: Portfolio
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The partition's `POLICIES` with the carried columns, and its `REJECTS`.

    Both are in file order, except that a policy's covers follow each other, the earliest first.
    """
    policies = [pl.DataFrame(schema={**POLICIES, **dict.fromkeys(staged.carried, pl.String)})]
    rejects = [pl.DataFrame(schema=REJECTS)]
    keys = [policies[0].select(_KEYS)]
    for number, file in enumerate(staged.files):
        if paths := pieces(staged.parts[index], number):
            cells = read_pieces(paths)
            cells = cells if cells[LINE].is_sorted() else cells.sort(LINE)
            rows, refused = _validate_file(cells, file, staged, portfolio)
            keys.append(rows.select(_KEYS))
            is_good = ~col("line").is_in(refused["line"].implode())
            policies.append(rows.filter(is_good) if refused.height else rows)
            rejects.append(refused)
    good, bad, all_keys = pl.concat(policies), pl.concat(rejects), pl.concat(keys)
    hashes = all_keys["policy_id"].drop_nulls().hash()
    if hashes.n_unique() < len(hashes):
        good, bad = _by_policy(good, bad, all_keys)
    order = col("file").cast(pl.Enum(list(dict.fromkeys(file.name for file in staged.files))))
    return good, bad.sort(order, "line", maintain_order=True)


def _validate_file(
    cells: pl.DataFrame, file: StagedFile, staged: StagedExtract, portfolio: Portfolio
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """All the rows as policies, sound or not, and the rejects among them."""
    typed, faults = FileParser(file, portfolio, staged.as_of).parse(cells)
    # A blank balance is 0. One whose column the file lacks stays null, and is not compared.
    typed = typed.with_columns(col(file.headings.keys() & {"bonus_deposit", "loan"}).fill_null(0))
    rows = with_terms(typed, portfolio, staged.as_of)
    given = [field for field in COLUMNS if typed[field].count()]
    broken = _broken_checks(rows, list(checks(given)))
    # One fault is enough where the others may only follow from it.
    faults = pl.concat([faults, broken.filter(~col("row").is_in(faults["row"].implode()))])
    if cells[FAULT].count():
        malformed = cells.select(FAULT).with_row_index("row").filter(col(FAULT).is_not_null())
        faults = faults.filter(~col("row").is_in(malformed["row"].implode()))
        faults = pl.concat([faults, malformed.select("row", field=pl.lit("row"), reason=FAULT)])
    carried = [
        cells[name] if name in cells else pl.lit(None, pl.String).alias(name)
        for name in staged.carried
    ]
    policies = _as_policies(rows.with_columns(file=pl.lit(file.name), line=cells[LINE]))
    return policies.with_columns(carried), _as_rejects(faults, cells, file, portfolio)


def _broken_checks(rows: pl.DataFrame, all_checks: list[tuple[str, Check]]) -> pl.DataFrame:
    failed = rows.select(check.fails.alias(str(n)) for n, (_, check) in enumerate(all_checks))
    faults = [pl.DataFrame(schema=FAULTS)]
    for (field, check), fails in zip(all_checks, failed, strict=True):
        if fails.any():
            shown = rows.with_row_index("row").filter(fails)
            values = [as_text(shown[name]).fill_null("") for name in check.values]
            reason = pl.format(check.reason, *values) if values else pl.lit(check.reason)
            faults.append(shown.select("row", field=pl.lit(field), reason=reason))
    return pl.concat(faults)


def _as_policies(rows: pl.DataFrame) -> pl.DataFrame:
    resolved = {
        c.stored_as or n: col(n) if c.value is None else c.value for n, c in COLUMNS.items()
    }
    # A value that does not fit its type belongs to a row that a check has refused.
    return rows.select(
        resolved.get(name, col(name)).cast(kind, strict=False).alias(name)
        for name, kind in POLICIES.items()
    )


def _as_rejects(
    faults: pl.DataFrame, cells: pl.DataFrame, file: StagedFile, portfolio: Portfolio
) -> pl.DataFrame:
    rejects = [pl.DataFrame(schema=REJECTS)]
    for (field,), group in faults.group_by("field", maintain_order=True):
        rows, heading = group["row"], file.headings.get(field)
        value, place = pl.lit(None, pl.String), ""
        if field == "row" or heading is not None:
            value = pl.lit(as_text(cells[FAULTY_TEXT if field == "row" else field].gather(rows)))
            place = (
                f" (column {heading})" if heading and name_key(heading) != name_key(field) else ""
            )
        elif field in portfolio.extract.constants:
            value = pl.lit(str(portfolio.extract.constants[field]))
            place = " (from [extract.constants])"
        rejects.append(
            group.select(
                file=pl.lit(file.name),
                line=cells[LINE].gather(rows),
                policy_id=cells["policy_id"].gather(rows),
                field="field",
                value=value.str.head(200),
                reason=col("reason") + place,
            )
        )
    return pl.concat(rejects)


def _by_policy(
    good: pl.DataFrame, bad: pl.DataFrame, keys: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Refuse repeated rows and then whole policies, and bring each policy's covers together."""
    place = pl.format("{}, line {}", "file", "line")
    keys = keys.filter(col("policy_id").is_not_null() & col("policy_id").is_duplicated())
    cover = ("policy_id", "cover_id")
    repeated = keys.filter(pl.struct(cover).is_duplicated()).with_columns(place=place)
    first, last = col("place").first().over(cover), col("place").last().over(cover)
    other = pl.when(col("place") == first).then(last).otherwise(first)
    reason = pl.format("is repeated ({}); give each row of a policy its own cover_id", other)
    bad = pl.concat([bad, _refuse(repeated, "policy_id", reason)])
    sound = keys.join(bad, on="policy_id", how="anti", maintain_order="left")
    uneven = sound.filter(
        col("count").min().over("policy_id") < col("count").max().over("policy_id")
    )
    bad = pl.concat([bad, _refuse(uneven, "count", pl.lit("differs between the policy's covers"))])
    if bad.height:
        causes = bad.sort("file", "line").unique("policy_id", keep="first")
        dragged = keys.join(bad, on=["file", "line"], how="anti", maintain_order="left").join(
            causes.select("policy_id", cause=place), on="policy_id", maintain_order="left"
        )
        reason = pl.format("has another cover that was refused ({})", "cause")
        bad = pl.concat([bad, _refuse(dragged, "policy_id", reason)])
        good = good.join(bad, on="policy_id", how="anti", maintain_order="left")
    first_row = pl.int_range(pl.len()).alias("row")
    order = good.select("policy_id", "start_date", first_row).sort(
        col("row").min().over("policy_id"), "start_date", "row"
    )
    return good[order["row"]], bad


def _refuse(keys: pl.DataFrame, field: str, reason: pl.Expr) -> pl.DataFrame:
    rows = keys.with_columns(field=pl.lit(field), value=as_text(keys[field]), reason=reason)
    return rows.select(REJECTS.names())
