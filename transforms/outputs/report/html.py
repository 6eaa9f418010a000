"""A page of sections: one file that loads nothing, and in which users' text stays text."""

import base64
import hashlib
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup, escape

from ...text import printable
from .document import Section, Table
from .resources import resource

_LONGEST = {"w": 240, "p": 1200}
"""Characters in a cell of words and in a paragraph. Any other cell has 80."""
_ACROSS, _WRAPPED = 100, 12
"""Digits that fit across the page, and those that a column of words takes at least."""


class Head(NamedTuple):
    kind: str
    title: str
    details: Sequence[str]
    tone: str
    """passed, failed, or qualified: passed, but the reader should know more."""
    verdict: str
    qualifier: str
    summary: Sequence[str]
    figures: Sequence[tuple[str, str, str]]
    """Each with its label, and with what is set beneath it."""
    table: Table | None = None


def as_page(head: Head, sections: Sequence[Section]) -> str:
    script = resource("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = _environment().get_template("page.html")
    return template.render(
        head=head,
        sections=sections,
        anchors=_anchors(sections),
        style=Markup(resource("page.css")),
        script=Markup(script),
        script_hash=digest,
        footer=_in_css(" · ".join([_cut(head.title), *head.details[:2], head.verdict])),
    )


def _in_css(text: str) -> str:
    """Within a string of a style sheet, where nothing but escapes is safe."""
    return "".join(f"\\{ord(char):06x}" for char in text).replace("\\000020", "\\0000a0")


def _anchors(sections: Sequence[Section]) -> list[str]:
    """A title of one word is its own anchor, so that a link can name it."""
    titles = (section.title for section in sections)
    return [t.lower() if t.isalpha() else f"section-{n}" for n, t in enumerate(titles, start=1)]


def _cut(text: object, column: str = "l") -> str:
    most = _LONGEST.get(column, 80)
    shown = printable(str(text)[: most + 1])
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def _fit(table: Table) -> float:
    """How much smaller a table is set, so that billions do not push a column off the page."""
    cells = zip(*(row.cells for row in table.rows), strict=False)
    widths = (
        max(len(_cut(text)) for text in texts) if column in "lr" else _WRAPPED
        for column, texts in zip(table.columns, cells, strict=False)
    )
    return round(min(1, max(0.65, _ACROSS / sum(max(width, 7) + 2 for width in widths))), 2)


def _prose(text: str) -> Markup:
    """Names between backticks are set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(_cut(text, "p")))))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FunctionLoader(resource),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        optimized=False,
    )
    environment.filters |= {"cut": _cut, "prose": _prose, "fit": _fit}
    environment.filters["kind"] = lambda x: type(x).__name__
    return environment
