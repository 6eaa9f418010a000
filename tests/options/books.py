"""Small portfolios and covers for the tests of options and quotes."""

import csv
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from shutil import copy

import polars as pl
from lifeconv.transforms.inputs.files import InputFolder
from lifeconv.transforms.inputs.portfolio import load_portfolio
from lifeconv.transforms.policies import POLICIES

PUBLISHED = Path(__file__).parent / "published"
FIALKA_RATES = Path(__file__).parents[2] / "examples" / "fialka" / "qx.csv"
CSO_1980_MALE = Path(find_spec("pymort").origin).parent / "table_xml" / "t42.xml"
TABLES = f"""
[tables.fialka]
file = "fialka_qx.csv"
[tables.cso]
file = "t42.xml"
[tables.homa]
makeham = {{ a = 0.005, b = {10**-4.12}, c = {10**0.038}, last_age = 110 }}
[tables.ultimate]
makeham = {{ a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 130 }}
[tables.select]
makeham = {{ a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 130 }}
select = {{ years = 2, factor = 0.9 }}
"""
HOMA_RIDERS = """
[tariffs.T.options.riders]
ALI = { weibull = { a = 0.026138636, b = 1.300955033 }, benefit = 0.25, accelerated = true }
ADB = { weibull = { a = 0.080038684, b = 1.089720724 }, benefit = 1.0, ends_cover = true }
AI = { makeham = { a=4e-4, b=3.4674e-6, c=1.148153621 }, annuity = 0.1, waives_premium = true }
ADI = { makeham = { a = 4e-4, b = 3.4674e-6, c = 1.148153621 }, benefit = 2.0, ends_cover = true }
"""
GATZERT = """
death_benefit = "increasing"
[tariffs.T.options.switch]
vasicek = { speed = 0.30723, mean = 0.037, volatility = 0.02258, short_rate = 0.037 }
"""


def published(name):
    with (PUBLISHED / name).open() as file:
        return list(csv.DictReader(file))


def write(folder, product, table, interest, more=""):
    """A portfolio with one tariff, T."""
    copy(FIALKA_RATES, folder / "fialka_qx.csv")
    copy(CSO_1980_MALE, folder)
    tariff = f'[tariffs.T]\nproduct = "{product}"\ntable = "{table}"\ninterest = {interest}\n'
    (folder / "portfolio.toml").write_text(TABLES + tariff + more, encoding="utf-8")
    return folder


def portfolio(folder, *tariff):
    return load_portfolio(InputFolder(write(folder, *tariff)))


def covers(*rows):
    """POLICIES rows of tariff T that began on 1 January 2000."""
    usual = {
        "file": "policies.csv",
        "tariff": "T",
        "status": "active",
        "count": 1.0,
        "sex": "M",
        "extra_mortality": 0.0,
        "start_date": date(2000, 1, 1),
        "single_premium": False,
        "sum_insured": 10_000.0,
    }
    filled = [
        usual
        | {"line": line, "policy_id": f"P{line}", "premium_years": row.get("term_years")}
        | row
        for line, row in enumerate(rows, 2)
    ]
    return pl.DataFrame(filled, schema=POLICIES)


def anniversary(year):
    """The day at whose close those covers show V(year)."""
    return date(1999 + year, 12, 31)
