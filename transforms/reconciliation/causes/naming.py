"""Why a legacy figure differs: the usual fault under which it is reproduced.

Each policy is judged by itself, so that no answer depends on how the book is partitioned.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import chain, pairwise

import numpy as np
import polars as pl

from ....formulas.arrays import Bools, Floats, Ints
from ...book.valuation.legacy_figure import Valuation
from ...book.valuation.pricing import widest_premium_gap
from ...columns import ByPolicy, floats
from ...inputs.portfolio import Portfolio
from .faults import NEAR_TARIFFS, Catalogue, Fault, Suspects
from .figures import try_figures
from .trials import Trials, try_faults

BLOCK_POLICIES = 25_000
SCALES = {
    10.0: "once divided by 10",
    100.0: "once divided by 100",
    1000.0: "once divided by 1,000",
    0.1: "once multiplied by 10",
    0.01: "once multiplied by 100",
    0.001: "once multiplied by 1,000",
    -1.0: "with the opposite sign",
}
CONFIRMED, ONE_FAULT, TWO_FAULTS = range(3)
"""Grades of evidence. Only a policy's best grade counts."""

_CENT = 0.01
_TARIFFS_LISTED = 3
_PRICED_BY = ("age", "sex", "tariff")

Finding = tuple[int, str, str]
"""A grade, a cause and its phrase."""
Findings = Iterator[tuple[Finding, Ints]]
"""Each with the policies that it fits."""


@dataclass(frozen=True)
class _Target:
    """For each policy, the old system's figure and how near a fault must come to it."""

    figure: Floats
    ours: Floats
    limit: Floats

    @classmethod
    def within(cls, figure: Floats, ours: Floats, tolerance: Floats | float) -> "_Target":
        """A loose tolerance must not let every fault fit.

        So a fault must also close all of the gap but a thousandth, or but the figure's rounding,
        and two thirds of it in any case.
        """
        gap = np.abs(figure - ours)
        rounding = np.where(figure == np.round(figure), 0.5, _CENT)
        near = np.minimum(np.maximum(rounding, gap / 1000), gap / 3)
        return cls(figure, ours, np.minimum(near, tolerance) + 1e-9)

    def met_by(self, amounts: Floats, policy: Ints) -> Bools:
        return np.abs(amounts - self.figure[policy]) <= self.limit[policy]

    def scales(self) -> Findings:
        telling = np.minimum(np.abs(self.figure), np.abs(self.ours)) > 5 * self.limit
        for factor, phrase in SCALES.items():
            # A figure that was rounded before it was scaled has its rounding scaled too.
            limit = np.maximum(self.limit, factor * _CENT / 2 + 1e-9)
            fits = telling & (np.abs(self.figure - factor * self.ours) <= limit)
            yield (ONE_FAULT, "scale", phrase), np.flatnonzero(fits)


Search = Callable[[Suspects, Portfolio], Findings]


def name_causes(
    breaks: pl.DataFrame, covers: pl.DataFrame, portfolio: Portfolio, as_of: date
) -> pl.DataFrame:
    """`policy_id`, `cause` and `explanation` for `breaks`: `policy_id`, `legacy`, `comparable`.

    `covers` are their covers in force; those of a policy are adjacent.
    """
    legacy = covers.select("policy_id").join(breaks, "policy_id", "left", maintain_order="left")
    covers = covers.with_columns(legacy["legacy", "comparable"])
    searches = _reserve_findings, partial(_reserve_findings, distant=True), _figure_findings
    named = _name(covers, portfolio, as_of, searches, "reconcile")
    gaps = covers.filter(pl.col("history_leeway") > 0).unique("policy_id", keep="first")
    for more in (named, gaps.select("policy_id", "history", "history_leeway")):
        breaks = breaks.join(more, "policy_id", "left", maintain_order="left")
    cause = pl.col("cause").fill_null("unexplained")
    difference = pl.col("legacy") - pl.col("comparable")
    # A value moves by no more than the sums do, so a gap cannot account for more than that.
    within = difference.abs() <= pl.col("history_leeway") + portfolio.controls.tolerance
    by_history = cause.is_in(["unexplained", "figure"]) & within
    return breaks.select(
        "policy_id",
        cause=pl.when(by_history).then(pl.lit("history")).otherwise(cause),
        explanation=pl.when(by_history).then("history").otherwise("explanation"),
    )


def name_premium_causes(covers: pl.DataFrame, portfolio: Portfolio, as_of: date) -> pl.DataFrame:
    """The same columns, for the policies among `covers` that are billed off their tariff."""
    policies = ByPolicy(covers["policy_id"])
    gap = widest_premium_gap(covers, policies)
    differs = np.abs(gap) > portfolio.controls.premium_tolerance + 1e-9
    covers = covers.filter(policies.spread(differs))
    searches = _premium_findings, partial(_premium_findings, distant=True)
    return _name(covers, portfolio, as_of, searches, "are billed the tariff premium")


def _name(
    covers: pl.DataFrame, portfolio: Portfolio, as_of: date, searches: Iterable[Search], verb: str
) -> pl.DataFrame:
    """Each search is made among the policies that the earlier ones leave open."""
    catalogue, policies = Catalogue(portfolio), ByPolicy(covers["policy_id"])
    edges = [*policies.starts[::BLOCK_POLICIES].tolist(), len(covers)]
    named = [pl.DataFrame(schema=dict.fromkeys(("policy_id", "cause", "explanation"), pl.String))]
    for first, end in pairwise(edges):
        suspects = Suspects(covers[first:end], catalogue, as_of)
        found, is_open = [], np.ones(len(suspects.policies.starts), dtype=bool)
        for search in searches:
            if len(places := np.flatnonzero(is_open)):
                rest = Suspects(suspects.covers.filter(is_open[suspects.policy]), catalogue, as_of)
                for what, who in search(rest, portfolio):
                    found.append((what, places[who]))
                    is_open[places[who]] = False
        named.append(_verdicts(suspects, found, verb))
    return pl.concat(named)


def _totals(suspects: Suspects, *columns: str) -> list[Floats]:
    return [suspects.policies.sum(floats(suspects.covers[name])) for name in columns]


def _distant_tariffs(suspects: Suspects) -> Iterable[Fault]:
    return suspects.tariff_faults(slice(NEAR_TARIFFS, None))


def _legacy_target(suspects: Suspects, portfolio: Portfolio) -> _Target:
    controls, policies = portfolio.controls, suspects.policies.first(suspects.covers)
    legacy, ours = floats(policies["legacy"]), floats(policies["comparable"])
    tolerance = np.maximum(controls.tolerance, controls.relative_tolerance * np.abs(ours))
    return _Target.within(legacy, ours, tolerance)


def _figure_findings(suspects: Suspects, portfolio: Portfolio) -> Findings:
    target = _legacy_target(suspects, portfolio)
    valuation = Valuation.of(suspects.covers, portfolio, suspects.as_of)
    everyone = np.arange(len(target.figure))
    for phrase, _, values in try_figures(valuation, target.figure):
        yield (ONE_FAULT, "figure", phrase), everyone[target.met_by(values, everyone)]


def _reserve_findings(suspects: Suspects, portfolio: Portfolio, distant: bool = False) -> Findings:
    """`distant` asks for the distant tariffs in place of the usual faults."""
    controls, target = portfolio.controls, _legacy_target(suspects, portfolio)
    billed, priced = _totals(suspects, "premium", "tariff_instalment")
    premiums = _Target.within(billed, priced, controls.premium_tolerance)
    off_tariff = np.abs(billed - priced) > controls.premium_tolerance + 1e-9

    faults = _distant_tariffs(suspects)
    if not distant:
        yield from target.scales()
        usual = (suspects.pricing_faults(), suspects.valuation_faults(), [suspects.as_they_are()])
        faults = chain(*usual)
    for trials in try_faults(faults, suspects, portfolio):
        policy = trials.policy
        usual, same_yearly, as_billed, on_tariff = (
            target.met_by(values, policy)
            for values in (trials.usual, trials.same_yearly, trials.billed, trials.tariff)
        )
        confirmed = off_tariff[policy] & premiums.met_by(trials.instalment, policy)
        for fault, rows in _by_fault(trials, usual | same_yearly | as_billed | on_tariff):
            cause, phrase = fault.cause, fault.phrase
            if cause in _PRICED_BY:
                strong, rows = rows[confirmed[rows]], rows[~confirmed[rows]]
                yield (CONFIRMED, cause, f"{phrase}, as do their premiums"), policy[strong]
            if cause != "premium":
                plain = usual[rows] | same_yearly[rows]
                yield (ONE_FAULT, cause, phrase), policy[rows[plain]]
                rows = rows[~plain]
            for fits, which in ((on_tariff, "tariff"), (as_billed, "billed")):
                text = f"{phrase}{' and ' if phrase else ''}with the {which} premium"
                yield (TWO_FAULTS if phrase else ONE_FAULT, cause, text), policy[rows[fits[rows]]]


def _premium_findings(suspects: Suspects, portfolio: Portfolio, distant: bool = False) -> Findings:
    billed, priced = _totals(suspects, "premium", "tariff_instalment")
    target = _Target.within(billed, priced, portfolio.controls.premium_tolerance)
    if not distant:
        yield from target.scales()
    faults = _distant_tariffs(suspects) if distant else suspects.pricing_faults()
    for trials in try_faults(faults, suspects, portfolio):
        for fault, rows in _by_fault(trials, target.met_by(trials.instalment, trials.policy)):
            yield (ONE_FAULT, fault.cause, fault.phrase), trials.policy[rows]


def _by_fault(trials: Trials, fits: Bools) -> Iterator[tuple[Fault, Ints]]:
    rows = np.flatnonzero(fits)
    faults, starts = np.unique(trials.fault[rows], return_index=True)
    for fault, own in zip(faults.tolist(), np.split(rows, starts[1:]), strict=False):
        yield trials.faults[fault], own


def _verdicts(suspects: Suspects, found: list[tuple[Finding, Ints]], verb: str) -> pl.DataFrame:
    """Policies to which the same findings apply share a verdict, which is worded once."""
    group = np.zeros(len(suspects.policies.starts), dtype=np.int64)
    groups: list[tuple[Finding, ...]] = [()]
    for finding, fitted in found:
        if len(fitted):
            before, place = np.unique(group[fitted], return_inverse=True)
            group[fitted] = len(groups) + place
            groups += [(*groups[earlier], finding) for earlier in before.tolist()]
    worded = pl.DataFrame(
        [_verdict(findings, verb) for findings in groups],
        schema={"cause": pl.String, "explanation": pl.String},
        orient="row",
    )
    return suspects.policies.first(suspects.covers.select("policy_id")).hstack(worded[group])


def _verdict(findings: tuple[Finding, ...], verb: str) -> tuple[str, str | None]:
    if not findings:
        return "unexplained", None
    best = min(grade for grade, _, _ in findings)
    phrases: dict[str, list[str]] = {}
    for grade, cause, phrase in dict.fromkeys(findings):
        if grade == best:
            phrases.setdefault(cause, []).append(phrase)
    listed = [
        phrase
        for cause, each in phrases.items()
        for phrase in each[: _TARIFFS_LISTED if cause == "tariff" else 1]
    ]
    if len(phrases.get("tariff", ())) > _TARIFFS_LISTED:
        listed.append("on further tariffs")
    cause = next(iter(phrases)) if len(phrases) == 1 else "several"
    return cause, f"{verb} {', or '.join(listed)}"
