"""Load every XTbML file that pymort ships, and compare the rates with pymort's own reading."""

import re
from collections import Counter
from importlib.resources import files
from pathlib import Path

from lifeconv.formulas.basis.life_table import LifeTable
from lifeconv.transforms.errors import LifeconvError
from lifeconv.transforms.inputs.files import InputFolder
from lifeconv.transforms.inputs.tables import load_table
from pymort import MortXML


def differences(table: LifeTable, path: Path) -> int:
    """How many rates differ from the file's. The closing q = 1 is not the file's."""
    *select, ultimate = MortXML(path.read_text("utf-8-sig")).Tables
    rates = ultimate.Values["vals"].to_dict()
    count = sum(q != rates[age] for age, q in enumerate(table.q[:-1], table.first_age))
    if not select:
        return count
    given = select[0].Values["vals"].to_dict()
    given = {key if isinstance(key, tuple) else (key, 1): q for key, q in given.items()}
    first = min(duration for _, duration in given)
    if "q[x-t]+t" in select[0].MetaData.TableDescription:  # Its rows are attained ages.
        given = {(age - (duration - first), duration): q for (age, duration), q in given.items()}
    return count + sum(
        q != given.get((age, first + year), rates.get(age + year))
        for age in table.entry_ages
        for year, q in enumerate(table.rates_from(age)[:-1])
    )


def outcome(path: Path) -> str:
    try:
        table = load_table("census", {"file": path.name}, InputFolder(path.parent)).by_sex["U"]
    except LifeconvError as refusal:
        reason = str(refusal).partition(": ")[2].partition(";")[0]
        return "refused: " + re.sub(r"'[^']*'|\"[^\"]*\"|\d[\d.]*", "…", reason)
    if differences(table, path):
        return f"MISREAD: {path.name}"
    return "loaded: by age" if table.select is None else "loaded: select and ultimate"


if __name__ == "__main__":
    paths = sorted(Path(str(files("pymort") / "table_xml")).glob("*.xml"))
    outcomes = Counter(map(outcome, paths))
    for name, count in outcomes.most_common():
        print(f"{count:5}  {name}")
    print(f"{len(paths):5}  in all")
    raise SystemExit(any(name.startswith("MISREAD") for name in outcomes))
