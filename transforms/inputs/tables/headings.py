"""What a column's headings say: its kind of figure, its sex and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ..configuration.tables import SelectBy, Sex, Unit
from ..readers.header import column_name, name_key

AGE_HEADINGS = ("age", "x", "alter", "ikä", "âge", "edad", "età", "leeftijd", "attained_age")
SEX_HEADINGS = ("sex", "gender", "geschlecht", "sukupuoli", "sexe")
EXPECTED = (*AGE_HEADINGS, *SEX_HEADINGS, "qx", "qy", "lx", "ly", "male", "female")

_SEX_WORDS: dict[str, Sex] = {
    **dict.fromkeys(("m", "male", "males", "man", "men", "mann", "männer", "männlich"), "M"),
    **dict.fromkeys(("f", "w", "female", "females", "woman", "women", "frau", "frauen"), "F"),
    "weiblich": "F",
    "u": "U",
    "unisex": "U",
}
SEX_LABELS: dict[str, Sex] = {
    **_SEX_WORDS,
    **dict.fromkeys(("männliches", "hommes", "hombres", "maschi", "mannen", "miehet"), "M"),
    **dict.fromkeys(("weibliches", "femmes", "mujeres", "femmine", "vrouwen", "naiset"), "F"),
    **dict.fromkeys(("total", "both", "persons", "zusammen", "insgesamt"), "U"),
}
"""Above a heading, or in a column of sexes, more words name a sex."""
_OTHER_FIGURES = {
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
_LOADING = re.compile(r"(?<![\w.,])[0-9]{1,3}(?:[.,][0-9]+)? ?%")
"""As in "Zuschlag 34%", which is no unit."""
_MEASURES = ("ziffer", "anzahl", "rate", "number")
"""Below a symbol, these say nothing more about it."""
_FILLERS = ("in", "x", "ultimate", "ult")
_SPELT_OUT = re.compile(r"sterbewahrscheinlichkeit|death_probabilit|probability_of_d(ying|eath)")
_DURATION = re.compile(r"(?:durations?|dur\.?)?([0-9]{1,2})(\+?)")
_NOTATION = re.compile(r"q(?:\[x(-[0-9]+)?\]|(x))(?:\+([0-9]{1,2}))?")

Kind = Literal["qx", "lx", "select"]


@dataclass(frozen=True)
class Heading:
    kind: Kind | None = None
    sex: Sex | None = None
    unit: Unit | None = None
    select_year: int | None = None
    is_plain: bool = False
    """Whether every word of it is understood."""
    symbol: str = ""
    """q, l or L, where it has one. A sex alone heads death rates too."""
    other_figures: str | None = None
    sex_above: Sex | None = None
    is_spelt_out: bool = False
    duration: int | None = None
    """Of "Duration 1" or q[x]+1: a select year, whose rows may go by either age."""
    ultimate_from: int | None = None
    """Of "Durations 2+" or q(x+2)."""
    select_by: SelectBy | None = None


def age_rank(text: str) -> int | None:
    """How surely a heading names the ages, 0 being surest; None if it does not."""
    if not 0 < len(text) < 200 or "+" in text:
        return None
    keys = [name_key(name) for name in AGE_HEADINGS]
    if name_key(text) in keys:
        return keys.index(name_key(text))
    name = column_name(text)
    return len(keys) if name == "y" or ({*AGE_HEADINGS} - {"x"}) & {*name.split("_")} else None


def read_headings(above: Sequence[str], own: Sequence[str]) -> Heading:
    """`own` are the headings from the row that names the ages down, and `above` those above it."""
    upper, lower = ([_read(text[:200]) for text in reversed(each) if text] for each in (above, own))
    # Above the header there may be titles, so only a bare symbol counts there.
    telling = [each for each in (*lower, *upper) if each.symbol or each.other_figures]
    telling = [each for each in telling if each in lower or each.is_plain]
    heading = next(iter(telling or [each for each in lower if each.kind] or lower), Heading())
    is_measure = bool(lower) and (lower[0].is_plain or column_name("".join(own)) in _MEASURES)
    if lower and heading not in lower and not (lower[0].kind or is_measure):
        heading = replace(heading, is_plain=False)
    timed = next(
        (each for each in lower if (each.duration, each.ultimate_from) != (None,) * 2), None
    )
    return replace(
        heading,
        sex=next((each.sex for each in lower if each.sex), None),
        unit=next((each.unit for each in (heading, *lower) if each.unit), None),
        sex_above=next(filter(None, map(_sex_named, reversed([*above, *own]))), None),
        is_spelt_out=any(each.is_spelt_out for each in lower),
        duration=timed and timed.duration,
        ultimate_from=timed and timed.ultimate_from,
    )


def _sex_named(text: str) -> Sex | None:
    words = column_name(text).split("_")
    words = [word for word in words if word in SEX_LABELS and (len(word) > 1 or len(words) == 1)]
    sexes: set[Sex] = {SEX_LABELS[word] for word in words}
    return sexes.pop() if len(sexes) == 1 else None


def _read(text: str) -> Heading:
    unit, rest = None, column_name(_LOADING.sub("loaded", text))
    for candidate, pattern in _UNITS.items():
        if found := re.search(rf"(?<![^_])(?:{pattern})(?=_|$|q)", rest):
            unit, rest = candidate, f"{rest[: found.start()]}_{rest[found.end() :]}"
    if bracketed := re.search(r"\s\[(\w\(x\))\]$", text):  # As "Überlebende [l(x)]".
        text, rest = bracketed[1], column_name(bracketed[1])
    rest = re.sub(r"(?<![^_])(?:death|mortality)_rates?(?![^_])", "qx", rest)
    rest = re.sub(r"(?<![^_])([ql])_([xy])(?![^_])", r"\1\2", rest)
    rest = re.sub(r"(?<![^_])select_?([0-9]{1,2})(?![^_])", r"select\1", rest)
    rest = re.sub(r"^([pmdeiw]|mu)_x(?![^_])", r"\1x", rest)
    kind: Kind | None = None
    sex, select_year, other, is_plain = None, None, None, True
    for word in filter(None, rest.split("_")):
        if re.fullmatch("[ql][xy]?", word):
            kind = "qx" if word[0] == "q" else "lx"
            sex = sex or ("F" if word.endswith("y") else None)  # y is a woman's age.
        elif re.fullmatch("select[0-9]{1,2}", word):
            select_year = int(word.removeprefix("select"))
        elif word in _SEX_WORDS:
            sex = _SEX_WORDS[word]
        elif word in _OTHER_FIGURES:
            other = _OTHER_FIGURES[word]
        elif word not in _FILLERS:
            is_plain = False
    symbol = "L" if kind == "lx" and re.search(r"\bL", text) else (kind or "")[:1]
    if select_year is not None and kind != "lx":
        kind = "select"
    elif kind is None and sex and is_plain and not other and "x" not in rest.split("_"):
        kind = "qx"
    heading = Heading(
        kind,
        sex,
        unit,
        select_year,
        is_plain and not (kind and other),
        symbol,
        other if is_plain and not kind else None,
        is_spelt_out=bool(_SPELT_OUT.search(rest)),
    )
    return _timed(heading, re.sub(r"[\s_{}()]", "", text.lower().replace("−", "-")))


def _timed(heading: Heading, text: str) -> Heading:
    if found := _DURATION.fullmatch(text):
        return replace(heading, **{"ultimate_from" if found[2] else "duration": int(found[1])})
    if not (found := _NOTATION.fullmatch(text)):
        return heading
    years = int(found[3] or 0)
    if found[2]:
        return replace(heading, ultimate_from=years or None)
    by = "attained_age" if found[1] else "entry_age" if years else None
    return replace(heading, duration=years, select_by=by)
