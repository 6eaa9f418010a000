"""What a column's heading says: its kind of figure, its sex and its unit."""

import re
from dataclasses import dataclass
from typing import Literal

from ..configuration.tables import Sex, Unit

AGE_HEADINGS = ("age", "x", "alter", "ikä", "âge", "edad", "età", "leeftijd", "attained_age")
SEX_HEADINGS = ("sex", "gender", "geschlecht", "sukupuoli", "sexe")
EXPECTED = (*AGE_HEADINGS, *SEX_HEADINGS, "qx", "qy", "lx", "ly", "male", "female")

SEX_WORDS: dict[str, Sex] = {
    **dict.fromkeys(("m", "male", "males", "man", "men", "mann", "männer", "männlich"), "M"),
    **dict.fromkeys(("f", "w", "female", "females", "woman", "women", "frau", "frauen"), "F"),
    "weiblich": "F",
    "u": "U",
    "unisex": "U",
}
OTHER_FIGURES = {
    "px": "survival rates",
    "mx": "central death rates",
    "mu": "forces of mortality",
    "mux": "forces of mortality",
    "dx": "deaths or commutation numbers",
    "ex": "life expectancies",
    "ix": "disability rates",
    "wx": "lapse rates",
}
_UNITS: dict[Unit, str] = {
    "per_mille": r"per_?mil(?:le)?|pro_?mille|per_?thousand|(?:per_?|je_|x_)?1_?000(?![0-9]|_0)",
    "per_cent": r"per_?cent|prozent|pct|(?:per_?|je_|x_)?100(?![0-9]|_0)",
}
_FILLERS = ("in", "x", "ultimate", "ult")

Kind = Literal["qx", "lx", "select"]


@dataclass(frozen=True)
class Heading:
    name: str
    kind: Kind | None
    sex: Sex | None
    unit: Unit | None
    select_year: int | None
    is_plain: bool
    """Whether every word of it is understood."""


def read_heading(name: str) -> Heading:
    """`name` is in snake case, as qx_male_per_mille or select_2."""
    unit, rest = None, name
    for candidate, pattern in _UNITS.items():
        if found := re.search(rf"(?<![^_])(?:{pattern})(?=_|$|q)", rest):
            unit, rest = candidate, f"{rest[: found.start()]}_{rest[found.end() :]}"
    rest = re.sub(r"(?<![^_])(?:death|mortality)_rates?(?![^_])", "qx", rest)
    rest = re.sub(r"(?<![^_])([ql])_([xy])(?![^_])", r"\1\2", rest)
    rest = re.sub(r"(?<![^_])select_?([0-9]{1,2})(?![^_])", r"select\1", rest)
    kind: Kind | None = None
    sex, select_year, is_plain = None, None, True
    for word in filter(None, rest.split("_")):
        if re.fullmatch("[ql][xy]?", word):
            kind = "qx" if word[0] == "q" else "lx"
            sex = sex or ("F" if word.endswith("y") else None)  # y is a woman's age.
        elif re.fullmatch("select[0-9]{1,2}", word):
            select_year = int(word.removeprefix("select"))
        elif word in SEX_WORDS:
            sex = SEX_WORDS[word]
        elif word not in _FILLERS:
            is_plain = False
    if select_year is not None and kind != "lx":
        kind = "select"
    elif kind is None and sex and is_plain and "x" not in rest.split("_"):  # m(x) is no sex.
        kind = "qx"
    return Heading(name, kind, sex, unit, select_year, is_plain)
