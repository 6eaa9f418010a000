"""Writes keys.md and columns.md from the declarations in the source. `make reference` runs it."""

import ast
import inspect
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args, get_origin

from lifeconv.transforms import extract_columns
from lifeconv.transforms.book.events import delivery, kinds
from lifeconv.transforms.book.events.effects.kind import Kind, Timing
from lifeconv.transforms.input_columns import Column
from lifeconv.transforms.inputs.configuration.extract import ExtractSettings
from lifeconv.transforms.inputs.configuration.section import Section
from lifeconv.transforms.inputs.configuration.tables import TableSettings
from lifeconv.transforms.inputs.configuration.tariff import Tariff
from lifeconv.transforms.inputs.configuration.toml_text import toml_value
from lifeconv.transforms.inputs.portfolio import Document
from lifeconv.transforms.reconciliation import accepted
from lifeconv.transforms.reconciliation.target import delivery as target

NOTICE = "<!-- Written by `make reference`. Edit the declarations in the source, not this page. -->"
KEYS = """# Keys of `portfolio.toml`

[Configuration](configuration.md) shows how the keys fit together, and the [glossary](glossary.md)
explains the terms and [symbols](glossary.md#symbols). Rates are shares, so 3.5 % is `0.035`.
A key with no default may be left out, unless it is marked as required. In the headings, `NAME`
is a name of your choice, and `[]` marks a list of tables."""
COLUMNS = """# Columns of input files

These are lifeconv's names for the columns. If a file has other headings,
[map them](extracts.md#settings) to these. A file needs each bold column, or one that stands in for
it."""

READ_LATER = {
    "extract": ExtractSettings,
    "tables": dict[str, TableSettings],
    "tariffs": dict[str, Tariff],
}
"""The document holds these as plain tables."""
TIMINGS = {
    Timing.CLOSE_OF_DAY: "On its day",
    Timing.NEXT_MONTH: "Next insurance month",
    Timing.NEXT_ANNIVERSARY: "Next anniversary",
}


def pages() -> dict[str, str]:
    parts = {"keys.md": [KEYS, *_section(Document, "", {})], "columns.md": [COLUMNS, *_files()]}
    return {name: "\n\n".join([NOTICE, *each]) + "\n" for name, each in parts.items()}


def _section(section: type[Section], path: str, seen: dict[type, str]) -> Iterator[str]:
    """Its keys and then its subsections. `seen` has the path at which a class was set out."""
    owners = {
        key: next(c for c in section.__mro__ if key in inspect.get_annotations(c))
        for key in section.model_fields
    }
    shared = {key: seen[owner] for key, owner in owners.items() if owner in seen}
    own = sorted((key for key in owners if key not in shared), key=lambda key: key != "file")
    seen |= {c: path for c in (section, *owners.values()) if c not in seen}
    schema = section.model_json_schema()["properties"]
    topics, rows, below = _topics(section), {}, []
    topic = ""
    for key in own:
        topic = topics.get(key, topic)
        name = f"`{key}`"
        declared = READ_LATER.get(key) if section is Document else None
        for inner, suffix in _sections_in(declared or section.model_fields[key].annotation):
            if inner not in seen:
                below += _section(inner, f"{path}.{key}{suffix}".lstrip("."), seen)
            name = _link(name, seen[inner])
        meaning = _meaning(_docstrings(owners[key]).get(key), f"{owners[key].__name__}.{key}")
        row = [name, _values(schema[key]), _default(section, key), meaning]
        rows.setdefault(topic, []).append(row)
    yield f"## `{path}`" if path else "## The top level"
    if path and section.__doc__:
        yield inspect.cleandoc(section.__doc__)
    for topic, theirs in rows.items():
        yield from [f"### {topic}"] * bool(topic)
        yield _table(["Key", "Values", "Default", "Meaning"], theirs)
    for place in dict.fromkeys(shared.values()):
        keys = _codes(key for key in shared if shared[key] == place)
        yield f"It also takes these keys of {_link(f'`{place}`', place)}: {keys}."
    yield from below


def _sections_in(annotation: Any) -> Iterator[tuple[type[Section], str]]:
    if inspect.isclass(annotation) and issubclass(annotation, Section):
        yield annotation, ""
    suffix = {dict: ".NAME", list: "[]"}.get(get_origin(annotation), "")
    for argument in get_args(annotation):
        yield from ((inner, suffix + more) for inner, more in _sections_in(argument))


@cache
def _docstrings(section: type) -> dict[str, str]:
    """The text under each key. Pydantic could read it, but would do so at every start."""
    found = {}
    for pair in pairwise(ast.parse(inspect.getsource(section)).body[0].body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=text)):
                found[key] = text
    return found


def _topics(section: type) -> dict[str, str]:
    """A comment `# Topic: …` above a key begins a table of its own."""
    found = re.findall(r"# Topic: (.*)\n +(\w+):", inspect.getsource(section))
    return {key: topic for topic, key in found}


def _values(schema: dict[str, Any]) -> str:
    """The choices, or a number's range."""
    schema = schema.get("anyOf", [schema])[0]
    if "enum" in schema:
        return _codes(schema["enum"])
    if schema.get("type") == "boolean":
        return _codes(["true", "false"])
    if {"minimum", "maximum"} <= schema.keys():
        return f"{schema['minimum']:g} to {schema['maximum']:g}"
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    return ", ".join(f"{sign} {schema[b]:g}" for b, sign in signs.items() if b in schema)


def _default(section: type[Section], key: str) -> str:
    field = section.model_fields[key]
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, {}, []) or isinstance(value, Section):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{toml_value(value)}`"


def _files() -> Iterator[str]:
    yield from _columns("The extract", "extracts.md", extract_columns.COLUMNS.values())
    yield from _columns("An events file", "events.md", delivery.COLUMNS)
    yield "## Kinds of event"
    yield (
        "[Events](events.md) explains when each kind takes effect. The order of this table "
        "decides between [events of one day](events.md#events-of-one-day)."
    )
    rows = [_kind(name, kind) for name, kind in kinds.KINDS.items()]
    yield _table(["Event", "Takes effect", "Columns", "Meaning"], rows)
    yield from _columns("The target system's file", "target.md", target.COLUMNS)
    yield from _columns("Accepted differences", "audit.md#accepted-differences", accepted.COLUMNS)


def _columns(title: str, guide: str, columns: Iterable[Column]) -> Iterator[str]:
    def row(column: Column) -> list[str]:
        name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
        meaning = _meaning(column.meaning, column.name)
        if column.instead_of:
            meaning += f" It can stand in for `{column.instead_of}`."
        kind = "whole number" if column.kind == "whole" else column.kind
        return [name, _codes(getattr(column, "codes", ())) or kind, meaning]

    yield f"## {title}"
    yield f"The [guide]({guide}) says how this file is used."
    yield _table(["Column", "Holds", "Meaning"], map(row, columns))


def _kind(name: str, kind: Kind) -> list[str]:
    meaning = _meaning(import_module(f"{kinds.__name__}.{name}").__doc__, name)
    columns = ["amount"] * kind.takes_amount + [column.name for column in kind.columns]
    timing = "On the run's date" if kind.takes_terms else TIMINGS[kind.timing]
    return [f"`{name}`", timing, _codes(columns), meaning]


def _meaning(text: str | None, name: str) -> str:
    if not text:
        raise ValueError(f"{name} has no meaning; write one at its declaration")
    return " ".join(text.split())


def _link(text: str, path: str) -> str:
    return f"[{text}](#{path.lower().replace('.', '').replace('[]', '')})"


def _codes(values: Iterable[object]) -> str:
    return ", ".join(f"`{value}`" for value in values)


def _table(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / name).write_text(text, encoding="utf-8", newline="\n")
