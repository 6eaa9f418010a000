"""Tariffs and mortality tables, read from a portfolio folder."""

import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from .bonuses import check_terms
from .dates import Floats

SEXES = ("M", "F", "U")
AGES = np.arange(200)
# These keys steer the conversion or value something else: the conventional reserve ignores them.
IGNORED = {
    *("extends", "mortality", "charges", "gamma_charges", "eta_ledger", "month_end", "promise"),
    *("remedy", "round_entries", "surrender", "options", "pricing", "crediting"),
}
CHOICES = {
    "instalment_pricing": ("surcharge", "two_term"),
    "increases": ("none", "exact"),
    "between_anniversaries": ("linear", "plain"),
}


@dataclass(frozen=True)
class Tariff:
    """The keys of `[tariffs.NAME]` that the calculator knows, with its table's rates."""

    product: str
    interest: float
    q: Floats
    """By sex and age: 1 from the table's end on, and NaN where it has no rate."""
    force: Floats
    """μ by sex and age; NaN unless the table is a law."""
    trend: Floats
    """λ by age: q falls by the factor exp(−λ) in each calendar year after `base_year`."""
    base_year: int
    age_rule: str = "last"
    lives: int = 1
    alpha: float = 0.0
    alpha_premium: float = 0.0
    alpha_premium_charged: str = "spread"
    alpha_premium_sum: float = 0.0
    beta: float = 0.0
    gamma: float = 0.0
    gamma_after_premiums: float | None = None
    gamma_paid_up: float | None = None
    gamma_bonus: float = 0.0
    gamma_interest: float | None = None
    phi: float = 0.0
    eta: dict[str, float] = field(default_factory=dict)
    instalment_pricing: str = "surcharge"
    policy_fee: float = 0.0
    waiver: float = 0.0
    premium_divisor: float = 1.0
    reserve_premium: str = "billed"
    zillmer: dict[str, float] | None = None
    timing: str = "discrete"
    death_benefit: str = "level"
    sum_pattern: str = "level"
    premium_refund: float = 0.0
    annuity_frequency: int = 1
    guarantee_years: int = 0
    sickness: dict[str, float] | None = None
    increases: str = "none"
    between_anniversaries: str = "linear"
    bonuses: dict[str, Any] | None = None
    loans: dict[str, Any] | None = None
    """The keys of the plan and of the terms that it names."""


def read_document(folder: Path) -> dict[str, Any]:
    return tomllib.loads((folder / "portfolio.toml").read_text(encoding="utf-8"))


def read_tariffs(folder: Path, document: dict[str, Any] | None = None) -> dict[str, Tariff]:
    document = document or read_document(folder)
    tables = {
        name: np.stack([_rates(table.get(sex, table), folder) for sex in SEXES], axis=1)
        for name, table in document["tables"].items()
    }
    tariffs = {}
    for name in document["tariffs"]:
        keys = _inherited(name, document["tariffs"])
        q, force = tables[table := keys.pop("table")]
        trend, base_year = _trend(document["tables"][table], folder)
        keys = {key: value for key, value in keys.items() if key not in IGNORED}
        _refuse_unknown(name, keys, is_law=not np.isnan(force).all())
        for section in keys.keys() & {"bonuses", "loans"}:
            keys[section] = check_terms(section, document[section][keys[section]])
        tariffs[name] = Tariff(q=q, force=force, trend=trend, base_year=base_year, **keys)
    return tariffs


def _inherited(name: str, tariffs: dict[str, dict[str, Any]]) -> dict[str, Any]:
    keys = tariffs[name]
    return (_inherited(keys["extends"], tariffs) if "extends" in keys else {}) | keys


def _refuse_unknown(name: str, keys: dict[str, Any], *, is_law: bool) -> None:
    """An oracle that passed over a key would give a wrong figure with a straight face."""
    unknown = sorted(keys.keys() - {known.name for known in fields(Tariff)})
    unknown += [key for key, known in CHOICES.items() if keys.get(key, known[0]) not in known]
    if not is_law and (keys.get("timing") == "continuous" or "sickness" in keys):
        unknown.append("a force of mortality from yearly rates")
    if keys["product"] == "term_fix" and keys.get("timing") == "continuous":
        unknown.append("a continuous term-fix")
    if unknown:
        raise NotImplementedError(f"tariffs.{name}: the calculator lacks {', '.join(unknown)}")


def _trend(table: dict[str, Any], folder: Path) -> tuple[Floats, int]:
    if "trend" not in table:
        return np.zeros(AGES.size), 0
    if table["trend"].keys() != {"file", "base_year"} or "makeham" in table:
        raise NotImplementedError("tables: the calculator has one trend file, on yearly rates")
    rows = np.genfromtxt(folder / table["trend"]["file"], delimiter=",", names=True)
    return np.interp(AGES, rows["age"], rows["trend"]), table["trend"]["base_year"]


def _rates(table: str | dict[str, Any], folder: Path) -> Floats:
    """q and μ by age, of one file, blend or law."""
    table = {"file": table} if isinstance(table, str) else table
    q, force = np.full((2, AGES.size), np.nan)
    if unknown := table.keys() - {"file", "blend", "makeham", "trend", *SEXES}:
        raise NotImplementedError(f"tables: the calculator lacks {', '.join(sorted(unknown))}")
    if "file" in table:
        rows = np.genfromtxt(folder / table["file"], delimiter=",", names=True)
        ages = rows["age"].astype(int)
        q[ages] = rows["qx"]
        q[ages[-1] + 1 :] = 1
    elif "blend" in table:
        q = sum(share * _rates(file, folder)[0] for file, share in table["blend"].items())
        q = np.where(np.isclose(q, 1, rtol=0, atol=1e-12), 1, q)
    elif "makeham" in table:
        a, b, c, last_age = (table["makeham"][key] for key in ("a", "b", "c", "last_age"))
        force = a + b * c**AGES
        q = np.where(last_age > AGES, -np.expm1(-a - b * c**AGES * (c - 1) / np.log(c)), 1)
    return np.stack([q, force])
