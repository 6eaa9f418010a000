"""`explain`: one policy of a store, set out so that it can be redone by hand."""

from functools import cached_property
from pathlib import Path

import polars as pl

from ...transforms.outputs.explain.months import insurance_months
from ...transforms.outputs.explain.policy import summary_sections, working_sections
from ...transforms.outputs.explain.record import Record
from ...transforms.outputs.explain.summary import findings
from ...transforms.outputs.report.document import Section, as_text
from ..arguments import PathLike
from ..store.catalog import Store
from ..store.policy import read_policy


class Explanation:
    """`str()` gives the whole text for a terminal: the summary, and then the workings."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @cached_property
    def months(self) -> pl.DataFrame:
        """Each cover's insurance months, from its opening anniversary to the end of the proof.

        They are on the terms as converted. A policy that never had an account has none.
        """
        return insurance_months(self._record.converted, self._record.setting)

    @property
    def summary(self) -> str:
        """The first page of the text."""
        record = self._record
        head = Section(f"Policy {record.policy_id} as of {record.as_of}", findings(record))
        return as_text([head, *summary_sections(record)])

    def __str__(self) -> str:
        return f"{self.summary}\n\n{as_text(working_sections(self._record, self.months))}".rstrip()

    @cached_property
    def html(self) -> str:
        """The same as a self-contained page, with a chart. Its workings open at a click."""
        return self.page(unfolded=False)

    def page(self, unfolded: bool) -> str:
        from ...transforms.outputs.explain.page import render_explanation

        return render_explanation(self._record, self.months, unfolded)


def explain(store: PathLike, policy_id: str) -> Explanation:
    """A policy as of the store's latest date. It may be in force, out of force or rejected.

    Raises LifeconvError, naming a near id if there is one, where the store does not know it.
    """
    return Explanation(read_policy(Store.open(Path(store)), str(policy_id)))
