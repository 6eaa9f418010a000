"""The totals of surrender values and paid-up sums."""

from collections.abc import Iterator

from ....text import counted
from ..document import Block, Row, Table
from ..figures import Figures
from ..words import amount

_TOTALS = """
    SELECT
        count(*) AS policies,
        count(legacy_surrender) AS with_legacy_surrender,
        count(legacy_paid_up_sum) AS with_legacy_paid_up_sum,
        total(count * COLUMNS('_(surrender|paid_up_sum)$'))
    FROM surrender_values JOIN (SELECT policy_id, count FROM reconciliation) USING (policy_id)"""


def blocks(figures: Figures) -> Iterator[Block]:
    if "surrender_values" not in figures.manifest.rows:
        return
    found, rows, notes = vars(figures.query(_TOTALS)[0]), [], []
    for name, label in (("surrender", "Surrender values"), ("paid_up_sum", "Paid-up sums")):
        given = found[f"with_legacy_{name}"]
        sides = [amount(found[f"{side}_{name}"]) for side in ("conventional", "universal")]
        rows.append(Row([label, amount(found[f"legacy_{name}"]) if given else "not given", *sides]))
        if 0 < given < found["policies"]:
            notes.append(f"The old system gave {label.lower()} for {given:,} of them.")
    policies = counted(found["policies"], "policy", "policies")
    yield f"For the {policies} with a surrender rule in the tariff, or such a legacy value."
    yield Table("wrrr", ("", "Legacy", "Conventional", "Universal"), rows, note=" ".join(notes))
