"""The hashes of the inputs and of the run, and what is signed."""

from collections.abc import Iterator

from ....manifest import Manifest
from ..document import Block, Insert, Row, Table
from ..figures import Figures
from ..words import change, percent, plain
from .bridge import difference
from .verdict import verdict

_FILES = 60


def blocks(figures: Figures) -> Iterator[Block]:
    manifest = figures.manifest
    rows = _inputs(manifest, "")
    rows += _inputs(figures.conversion, ", converted") if figures.last_night else []
    more = Row([f"{len(rows) - _FILES:,} more", "the manifests name them all", ""])
    made = manifest.created.replace("T", " ").replace("+00:00", " UTC")
    note = (
        f"Made on {made} by lifeconv {manifest.lifeconv}. A run's hash covers its inputs, its "
        "results and every earlier run; `lifeconv verify` checks a store against it."
    )
    rows = rows[:_FILES] + [more] * (len(rows) > _FILES)
    yield Table("lwc", ("Input", "File", "SHA-256"), rows, note=note)

    label, gap, old = difference(figures)
    signed = {
        "Book": figures.portfolio.name or "Life portfolio",
        "As of": f"{manifest.as_of}, run {manifest.number}",
        "Verdict": ", ".join(filter(None, verdict(figures)[1:])),
        label: ", ".join(filter(None, (change(gap), percent(gap, old)))),
    }
    hashes = {
        "Hash of this run": figures.runs[-1].sha256,
        "Hash of the run before": manifest.previous,
    }
    roles = ("Prepared", "Reviewed", "Approved")
    yield Insert("signatures.html", {"signed": signed, "hashes": hashes, "roles": roles})


def _inputs(manifest: Manifest, of: str) -> list[Row]:
    return [
        Row(
            [
                plain(kind).capitalize() + of * (kind != "configuration"),
                name,
                manifest.files[copy]["sha256"],
            ]
        )
        for kind in sorted(manifest.inputs, key=lambda kind: (kind == "configuration", kind))
        for name, copy in manifest.inputs[kind]
    ]
