"""The policy takes its terms from the night's extract, and its account the value on those terms."""

import json

import numpy as np
import polars as pl

from .....formulas.arrays import Ints
from ....columns import flags, ints
from ....inputs.portfolio import Portfolio
from ....text import HALF_A_CENT
from ...accounts.book import Setting, ended, revalued, roll
from ...accounts.credits import credited
from ..effects.kind import ENDED, Applied, Fault, Kind, Reasons, Timing, first_reason
from ..effects.new_covers import TERMS, priced, with_accounts_opened
from ..effects.new_terms import moved_to
from ..effects.unlisted import billed_in_all, split_as_held

_KEYS = ("policy", "cover")
_BALANCES = ("deposit_held", "loan_held", "premiums_lent")
_DUE = pl.col("premiums_due") - pl.col("premiums_before_conversion")
_NO_ANNUITY = (
    "the policy has become an annuity, and the extract lists none; deliver it again with a later "
    "extract or, to undo that, with the new total sum as confirmed_amount"
)


def as_text(extract: pl.DataFrame) -> pl.DataFrame:
    """Each policy's rows as its `terms`. The journal keeps them, for when it is rolled again."""
    policies = extract.select(*TERMS).partition_by("policy_id", as_dict=True).items()
    rows = [(name, json.dumps(covers.to_dicts(), default=str)) for (name,), covers in policies]
    return pl.DataFrame(rows, dict.fromkeys(("policy_id", "terms"), pl.String), orient="row")


def _out_of_reach(rows: pl.DataFrame, _: Ints) -> Reasons:
    """A maturity is no obstacle, since it may be the term that was wrong."""
    yield flags(rows["exit"] != "maturity"), ENDED
    yield (
        flags(rows["terms"].is_null()),
        "this night has no extract with the policy in force; deliver it again with one",
    )


def _listed(rows: pl.DataFrame, _: Portfolio) -> pl.DataFrame:
    """The extract's covers. They take the places of those that are running, and then new ones."""
    found, places = [], pl.col("cover").filter(pl.col("exit").is_null())
    events = rows.drop_nulls("terms").group_by("number", maintain_order=True)
    kept = pl.first("policy", "day", "terms", "next_cover", "count")
    for event in events.agg(kept, places).iter_rows(named=True):
        covers, following = json.loads(event["terms"]), event["next_cover"]
        keys = {name: event[name] for name in ("number", "policy", "day")}
        places = [*event["cover"], *range(following, following + len(covers))]
        found += [
            x | keys | {"cover": n, "held": event["count"]}
            for x, n in zip(covers, places, strict=False)
        ]
    texts = {name: pl.String if kind == pl.Date else kind for name, kind in TERMS.items()}
    schema = texts | dict.fromkeys(("number", "day", *_KEYS), pl.Int64) | {"held": pl.Float64}
    listed = pl.DataFrame(found, schema).with_columns(
        pl.col(name).str.to_date("%Y-%m-%d") for name, kind in TERMS.items() if kind == pl.Date
    )
    recounted = flags(listed["count"] != listed["held"])
    listed = listed.with_columns(reason=first_reason([(recounted, "a count cannot be corrected")]))
    return split_as_held(listed, rows)


def _doubts(rows: pl.DataFrame, new: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """Refusals of new terms that look like another unit, or that would undo an annuitisation.

    What is booked is doubted again only for the latter, which may have come late.
    """
    limits = portfolio.controls
    annuities = [name for name, tariff in portfolio.tariffs.items() if tariff.product == "annuity"]
    annuity = pl.col("tariff").is_in(annuities)
    factor, billed, total = limits.plausible_factor, pl.col("premium"), pl.col("total")

    def far(*both: pl.Expr | str) -> pl.Expr:
        return pl.max_horizontal(both) > factor * pl.min_horizontal(both)

    off_tariff = (pl.col("status") == "active") & (billed > 0) & far(billed, "tariff_instalment")
    off_tariff &= (billed - pl.col("tariff_instalment")).abs() > limits.premium_tolerance
    now = new.group_by("number").agg(
        total=pl.sum("sum_insured"), off_tariff=off_tariff.any(), annuity=annuity.any()
    )
    then = rows.group_by("number").agg(
        pl.sum("sum_insured"),
        pl.first("confirmed_amount", "fresh"),
        annuitised=(annuity & pl.col("by_event")).any(),
    )
    events = then.join(now, "number")
    confirmed = ((pl.col("confirmed_amount") - total).abs() < HALF_A_CENT).fill_null(False)
    by = f"by more than plausible_factor, {factor:g}; mend the extract or, if it is right,"
    reason = (
        pl.when(pl.col("annuitised") & ~pl.col("annuity") & ~confirmed)
        .then(pl.lit(_NO_ANNUITY))
        .when(~pl.col("fresh"))
        .then(None)
        .when("off_tariff")
        .then(pl.lit(f"the premium is off the tariff's {by} raise that factor"))
        .when(far(total, "sum_insured") & ~confirmed)
        .then(pl.lit(f"it changes sum_insured {by} give the new total as confirmed_amount"))
    )
    return events.select("number", reason=reason).drop_nulls()


def _with_remedy_kept(new: pl.DataFrame, old: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    """What was credited to the customer is not taken back."""
    sides = (
        rows.select("policy_id", pl.col("remedy") * sign) for rows, sign in ((old, 1), (new, -1))
    )
    lost = pl.concat(sides).group_by("policy_id").agg(credit=pl.sum("remedy"))
    lost = lost.filter(pl.col("credit") > HALF_A_CENT)
    return credited(new, lost, setting) if len(lost) else new


def _correct(rows: pl.DataFrame, setting: Setting) -> Applied:
    rolled, pieces = roll(rows, setting.covers(rows), setting, ints(rows["day"]))
    listed = _listed(rolled, setting.portfolio)
    new, refusals = priced(billed_in_all(priced(listed, setting)[0], listed), setting)
    doubts = _doubts(rows, new, setting.portfolio)
    # In the book's order, which a credit restores: `held` stands beside it row by row.
    new = new.join(doubts, "number", "anti").sort(_KEYS)
    refusals = pl.concat([refusals, doubts])
    if new.is_empty():
        return Applied(rolled, pieces, refusals)
    old = rolled.filter(pl.col("exit").is_null()).join(new, "number", "semi", maintain_order="left")
    held = new.select("number", *_KEYS).join(
        old.with_columns(was_due=_DUE.sum().over("number")).drop("number"),
        _KEYS,
        "left",
        maintain_order="left",
    )
    # A rider's state and a waiver claim are not terms, and stay as they are.
    new = new.with_columns(
        held["rider_state"], held.select(pl.col("waived").max().over("number")).to_series()
    )
    # So does a balance that the extract does not state.
    new = new.with_columns(pl.col(name).fill_null(held[name]) for name in _BALANCES)
    accrued = pl.when(pl.col("loan_held") == held["loan_held"]).then(held["loan_interest_held"])
    new = new.with_columns(pl.col("loan_interest_held").fill_null(accrued))
    day = ints(new["day"])
    new = with_accounts_opened(new, day, setting)
    new, _ = roll(new, setting.covers(new), setting, day)
    if (surplus := held["surplus"].fill_null(0) - new["surplus"]).abs().sum():
        new = revalued(new.with_columns(pl.col("month_surplus") + surplus), setting)
    # Nor does it change what has been paid or has fallen due, or hide what the roll has found.
    first = pl.col("number").is_first_distinct()
    new = new.with_columns(
        *(
            np.maximum(new[x], held[x].fill_null(0))
            for x in ("worst_difference", "worst_shortfall")
        ),
        payments=held["payments"].fill_null(0),
        premiums_before_conversion=pl.col("premiums_due") - held["was_due"].fill_null(0) * first,
    )
    new = _with_remedy_kept(new, old, setting)
    dropped = old.join(new, _KEYS, "anti", maintain_order="left")
    gone = ended(dropped, np.full(len(dropped), True), "correction")
    before = held.with_columns(pl.col("universal", "eta_ledger").fill_null(0))
    moved = [
        moved_to(before, new, day, "terms_corrected"),
        moved_to(dropped, gone, ints(dropped["day"]), "terms_corrected"),
    ]
    others = rolled.join(old, _KEYS, "anti")
    return Applied(pl.concat([others, new, gone], how="diagonal"), [*pieces, *moved], refusals)


KIND = Kind(
    order=88,
    timing=Timing.CLOSE_OF_DAY,
    apply=_correct,
    out_of_reach=_out_of_reach,
    new_covers=_listed,
    takes_terms=True,
    faults=(
        Fault(
            "cover_id",
            pl.col("cover_id").is_not_null(),
            "is given, but a correction is the whole policy's",
        ),
    ),
    synonyms="corr amendment korr korrektur berichtigung",
)
