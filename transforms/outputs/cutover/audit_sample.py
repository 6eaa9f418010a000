"""A seeded sample of the policies in force, each with its year in live formulas."""

from collections.abc import Callable
from datetime import date
from io import BytesIO

from xlsxwriter import Workbook

from ...reconciliation.database import Connection
from ..export.sheets import Sheets
from ..export.year import Year
from ..export.year_sheet import write_years

# Each stratum gives one policy before any gives a second. Within such a round, the first of each
# tariff and of each status come first, so that even a small sample has them all.
_DRAW = """
    WITH sized AS (
        SELECT
            policy_id, tariff, universal, md5($seed || ':' || policy_id) AS lot,
            CASE
                WHEN status <> 'match' THEN status
                WHEN target_status IN ('break', 'missing') THEN target_status || ' in the target'
                WHEN policy_id IN (SELECT policy_id FROM breaks WHERE NOT checked)
                    THEN 'exception, not compared'
                WHEN compared THEN status
                ELSE 'not compared'
            END AS status,
            ['small', 'medium', 'large'][
                ntile(3) OVER (PARTITION BY tariff ORDER BY sum_insured, policy_id)
            ] AS size
        FROM reconciliation WHERE sum_insured IS NOT NULL
    ), drawn AS (
        SELECT *, count(*) OVER stratum AS stratum_size,
            row_number() OVER (stratum ORDER BY lot) AS turn
        FROM sized WINDOW stratum AS (PARTITION BY tariff, size, status)
    ), chosen AS (
        FROM drawn
        ORDER BY turn, least(
            row_number() OVER (PARTITION BY turn, tariff ORDER BY lot),
            row_number() OVER (PARTITION BY turn, status ORDER BY lot)
        ), lot
        LIMIT $size
    )
    SELECT policy_id, tariff, size, status, stratum_size, universal FROM chosen
    ORDER BY tariff, size DESC, status, policy_id"""


def audit_sample(
    database: Connection, size: int, seed: int, as_of: date, years_of: Callable[[str], list[Year]]
) -> bytes:
    """`database` has the views of the latest run."""
    cursor = database.execute(_DRAW, {"seed": str(seed), "size": size})
    names, rows = [column[0] for column in cursor.description], cursor.fetchall()
    file = BytesIO()
    with Workbook(file, {"in_memory": True, "nan_inf_to_errors": True}) as workbook:
        sheets = Sheets(workbook)
        listing = sheets.new("Sample")
        listing.widths(8, *[18] * len(names))
        listing.title(f"Audit sample as of {as_of}, drawn with the seed {seed}")
        listing.add("A stratum is a tariff, a third of its policies by sum insured, and a status.")
        listing.add("sheet", *names, style="heading")
        for number, row in enumerate(rows, start=1):
            listing.add(number, *row)
            write_years(sheets.new(str(number)), years_of(row[0]), as_of)
    return file.getvalue()
