"""Write a synthetic store of the current format, to be kept for all later releases to open.

Run it once for each new format: `python tests/store/formats/make.py`. Never replace an older one.
"""

import tempfile
import zipfile
from pathlib import Path

from lifeconv.flows import convert, prune, reconcile
from lifeconv.flows.store.catalog import FORMAT

CONFIGURATION = """
[tables.law]
makeham = { a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 110 }

[tariffs.END]
product = "endowment"
table = "law"
interest = 0.03
alpha = 0.03
beta = 0.05
gamma = 0.002
eta = { 12 = 0.04 }
increases = "exact"
surrender = { deduction = 0.01 }

[tariffs.NAT]
extends = "END"
charges = "natural"
remedy = "top_up"
options.riders.AI = { makeham = { a = 0.0004, b = 3e-6, c = 1.1 }, annuity = 0.1 }

[controls]
max_rejects = 1
accepted = "accepted.csv"
"""
FILES = {
    "portfolio.toml": CONFIGURATION,
    "policies.csv": """\
policy_id,tariff,sex,entry_age,start_date,term_years,frequency,sum_insured,legacy_reserve,branch
P1,END,M,40,2015-04-10,25,1,100000,1,north
P2,END,F,30,2020-01-31,30,12,50000,,north
P3,NAT,M,60,2016-01-01,12,1,80000,,south
P4,END,F,50,2010-07-01,20,12,20000,,south
P5,END,M,45,2001-01-20,25,1,30000,,south
P6,END,X,45,2001-01-20,30,1,30000,,south
""",
    "accepted.csv": "policy_id,limit,reason,who,until\nP1,50000,Synthetic,Actuary,\n",
    "events.csv": """\
policy_id,date,event,amount
P2,2026-01-05,sum_change,70000
P4,2026-01-10,death,
P1,2026-01-12,payment,3000
P1,2026-04-01,paid_up,
""",
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        book, store = Path(temporary), Path(temporary, "store")
        for name, text in FILES.items():
            (book / name).write_text(text, encoding="utf-8")
        convert(book, "2025-12-31", store, direct=True, partition_rows=4)
        reconcile(store, "2026-01-15", events=book / "events.csv", direct=True)
        for day in ("2026-01-31", "2026-02-09", "2026-02-10", "2026-02-10"):
            reconcile(store, day, direct=True)
        prune(store, keep=2)
        target = Path(__file__).with_name(f"format-{FORMAT}.zip")
        with zipfile.ZipFile(target, "x", zipfile.ZIP_LZMA) as archive:
            for file in sorted(store.rglob("[!.]*.*")):
                archive.write(file, file.relative_to(store))
