"""The sample's synthetic mortality tables."""

from pathlib import Path

import numpy as np
import polars as pl

# The force of mortality's constant part, its ageing part at 60, and the table's last age.
TABLES = {
    "early_men": (0.0011, 0.0170, 100),
    "early_women": (0.0007, 0.0095, 100),
    "modern_men": (0.0006, 0.0105, 105),
    "modern_women": (0.0003, 0.0055, 105),
    "annuitant_men": (0.0003, 0.0050, 110),
    "annuitant_women": (0.0002, 0.0028, 110),
}


def write_tables(folder: Path) -> None:
    """Gompertz–Makeham, with infant deaths, an accident hump and slower growth in old age."""
    folder.mkdir()
    for name, (constant, at_sixty, last_age) in TABLES.items():
        age = np.arange(last_age + 1)
        young = 8 * np.exp(-1.5 * age) + 0.8 * np.exp(-(((age - 21) / 5) ** 2))
        ageing = at_sixty * 1.105 ** (age - 60)
        q = -np.expm1(-constant * (1 + young) - ageing / (1 + ageing))
        q[-1] = 1
        pl.DataFrame({"age": age, "qx": q}).write_csv(folder / f"{name}.csv", float_precision=6)
    age = np.arange(TABLES["annuitant_men"][-1] + 1)
    trend = pl.DataFrame({"age": age, "trend": np.interp(age, [60, 105], [0.02, 0])})
    trend.write_csv(folder / "annuitant_trend.csv", float_precision=6)
