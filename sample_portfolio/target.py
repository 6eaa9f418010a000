"""The file of the sample's target system, with planted faults."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from ..transforms.errors import LifeconvError
from .calculator.dates import month_end
from .target_system import KEYS, SOUND, TERMS, System

KINDS = ("entry", "entry", "entry", "zillmer", "scale", "date", "method", "event", "unexplained")
_WAYS = {"left out": 0.0, "doubled": 2.0, "reversed": -1.0}
_SCALES = (10.0, 100.0, 0.1, 0.01, -1.0)
_PLANTED = dict.fromkeys(("policy_id", "kind", "variant"), pl.String)


def write_target(
    load_files: Path,
    file: Path,
    as_of: date,
    faults: int = 0,
    seed: int = 1,
    changes: Path | None = None,
) -> pl.DataFrame:
    """Write each cover's value on a day, and return the `faults` that were planted in them.

    The system books no event. It takes the policies whose terms have changed from `changes`, the
    load files of that day; a planted fault of the kind `event` misses one.
    """
    if faults < 0:
        raise LifeconvError(f"{faults} faults cannot be planted; ask for 0 or more")
    system, rng = System(load_files), np.random.default_rng([seed, 3])
    rows = system.values(system.covers, as_of)
    changed = reloaded = rows.clear()
    if changes:
        later = System(changes)
        reloaded = later.values(later.covers, as_of)
        sides = pl.concat([rows.select(TERMS), reloaded.select(TERMS)])
        changed = sides.filter(sides.is_unique())
    right = _replaced(rows, changed, reloaded)

    ids = rows["policy_id"].unique(maintain_order=True)
    ids = ids.filter(~ids.is_in(changed["policy_id"].implode()))
    ids = ids.gather(rng.permutation(len(ids))[: 100 * faults])
    tried = _drawn(system, ids, as_of, rng)
    wrong = pl.concat([system.values(tried, as_of), rows.join(changed, "policy_id", "semi")])
    missed = changed.join(rows, "policy_id", "semi").unique("policy_id", maintain_order=True)
    planted = pl.concat(
        [
            tried.select(*_PLANTED).unique(maintain_order=True),
            missed.select("policy_id", kind=pl.lit("event"), variant=pl.lit("not booked")),
        ]
    )
    planted = _chosen(planted, right, wrong, faults)
    file.parent.mkdir(parents=True, exist_ok=True)
    written = _replaced(right, planted, wrong).sort(KEYS)
    written.select(*KEYS, "value", "sum_insured", "premium").write_csv(file, float_precision=2)
    return planted


def _replaced(rows: pl.DataFrame, which: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(
        [rows.join(which, "policy_id", "anti"), others.join(which, "policy_id", "semi")]
    )


def _drawn(system: System, ids: pl.Series, as_of: date, rng: np.random.Generator) -> pl.DataFrame:
    """The covers of these policies, each policy with a fault."""
    booked = system.entries.join(ids.to_frame(), "policy_id", "semi").group_by("policy_id")
    booked = dict(booked.agg(pl.col("entry").unique().sort()).rows())
    month = np.array([as_of], "M8[M]")
    days = [month_end(month + n).item() for n in (-1, int(month_end(month).item() == as_of))]
    faults = []
    for policy_id in ids:
        fault = {"policy_id": policy_id, "kind": (kind := KINDS[rng.integers(len(KINDS))])}
        if kind == "entry":
            names = {*booked.get(policy_id, ()), "interest", "compensation"} - {"zillmer"}
            entry, way = rng.choice(sorted(names)), rng.choice(list(_WAYS))
            fault |= {"variant": f"{entry} {way}", "entry": str(entry), "factor": _WAYS[way]}
        elif kind == "zillmer":
            fault |= {"variant": "left out", "zillmerised": False}
        elif kind == "scale":
            fault |= {"variant": f"{(scale := float(rng.choice(_SCALES))):g}", "scale": scale}
        elif kind == "date":
            fault |= {"variant": str(day := days[rng.integers(len(days))]), "day": day}
        elif kind == "method":
            fault |= {"variant": "hold", "month_end": "hold"}
        elif kind == "unexplained":
            stray = float(rng.choice([-1, 1]) * 10 ** rng.uniform(0, 3))
            fault |= {"variant": "a stray amount", "stray": stray}
        faults.append(fault)
    schema = system.covers.select(*_PLANTED, *SOUND, "month_end").schema
    drawn = pl.DataFrame(faults, schema=schema).drop_nulls("variant")
    covers = drawn.select("policy_id").join(system.covers, "policy_id", maintain_order="left_right")
    covers = covers.update(drawn, on="policy_id", maintain_order="left")
    # Where insurance months are calendar months, a held value is just that of another date.
    return covers.filter(
        (pl.col("kind") != "method") | (pl.col("start_date").dt.day() > 1).all().over("policy_id")
    )


def _chosen(
    planted: pl.DataFrame, right: pl.DataFrame, wrong: pl.DataFrame, faults: int
) -> pl.DataFrame:
    """So many faults that change a value by more than 1, of each kind in turn."""
    both = pl.concat([wrong, right.with_columns(-pl.col("value"))])
    effects = both.group_by("policy_id").agg(pl.sum("value")).filter(pl.col("value").abs() > 1)
    listed = planted.join(wrong, "policy_id", "semi", maintain_order="left")
    planted = listed.join(effects, "policy_id", "semi", maintain_order="left")
    if len(planted) < faults:
        raise LifeconvError(f"these load files bear {len(planted)} faults at most; ask for fewer")
    share = pl.col("kind").replace_strict({kind: KINDS.count(kind) for kind in KINDS})
    turn = pl.int_range(pl.len()).over("kind") // share
    return planted.sort(turn, maintain_order=True).head(faults).sort("policy_id")
