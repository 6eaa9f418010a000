"""The customers whose account, with its remedy, is worth less today than their old value."""

from collections.abc import Iterator

from ....text import counted
from ..document import Block, Row, Table
from ..figures import Figures, Rows, rest
from ..words import amount, method_of, percent, reason, whole, within_a_sentence

_WORSE_OFF = """
    SELECT
        *,
        CAST(count * (old - new) AS DECIMAL(38, 6)) AS lacking,
        sum(count) OVER () AS all_count,
        sum(lacking) OVER () AS all_lacking,
        max(old - new) OVER () AS most
    FROM (
        -- Nobody pays to leave, so a negative value is worth nothing.
        SELECT
            policy_id, tariff, cause, count, legacy - comparable AS of_data,
            greatest(coalesce(legacy + (conventional - comparable), conventional), 0) AS old,
            greatest(universal + remedy + coalesce(surplus, 0), 0) AS new
        FROM reconciliation
        LEFT JOIN (SELECT policy_id, surplus FROM bonuses WHERE surplus <> 0) USING (policy_id)
        WHERE sum_insured IS NOT NULL
    )
    WHERE old - new > 0.01 + 1e-9
    ORDER BY lacking DESC, policy_id
    LIMIT 10"""
_LIKE_FOR_LIKE = " (restated as the tariff's reserve)"


def losers(figures: Figures) -> Rows:
    """The largest, each with the totals of all."""
    return figures.query(_WORSE_OFF)


def worse_off(figures: Figures) -> str:
    old = "the old system's figure" if figures.with_legacy else "the conventional reserve"
    old += _LIKE_FOR_LIKE * any(group.other_figures for group in figures.book)
    if not (listed := losers(figures)):
        whose = " that has an account" * bool(figures.totals.rows_rejected or figures.totals.new)
        return f"No policy{whose} is worth less today than {old}." * bool(figures.totals.policies)
    first = listed[0]
    return (
        f"{counted(first.all_count, 'policy is', 'policies are')} worth less today than {old}, "
        f"after any remedy: by {amount(first.all_lacking)} in all, and by up to "
        f"{amount(first.most)} each."
    )


def blocks(figures: Figures) -> Iterator[Block]:
    if not (listed := losers(figures)):
        return
    yield (
        "What a customer who leaves today would lose, before the terms of surrender. The old value "
        "is the legacy one, or the conventional one where there is none. The new value is the "
        "account with its remedy."
        + " A legacy value that is another quantity is first restated as the tariff's reserve."
        * any(group.other_figures for group in figures.book)
    )
    rows = []
    for row in listed:
        of_data = row.of_data or 0
        why = [reason(row.cause, None) if row.cause else "within the tolerance"]
        why *= of_data > 0.01 or bool(row.cause)
        if row.old - row.new - of_data > 0.01:
            why += [within_a_sentence(method_of(figures.portfolio.tariffs[row.tariff]))]
        values = amount(row.old), amount(row.new), percent(row.new - row.old, row.old)
        cells = row.policy_id, row.tariff, "; ".join(filter(None, why)), *values
        rows.append(Row([*cells, whole(row.count), amount(row.lacking)]))
    if (more := rest(listed, "count")) > 0.1:
        rows.append(Row(["All others", *[""] * 5, whole(more), amount(rest(listed, "lacking"))]))
    everyone = whole(listed[0].all_count), amount(listed[0].all_lacking)
    rows.append(Row(["In all", *[""] * 5, *everyone], "total"))
    headings = ("Policy", "Tariff", "Why", "Old value", "New value", "Change", "Policies", "Loss")
    yield Table("llwrrrrr", headings, rows)
