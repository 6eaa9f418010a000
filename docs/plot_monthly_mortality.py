"""Draws monthly-mortality.svg, the plot in methods.md."""

from pathlib import Path
from typing import get_args

import numpy as np
from lifeconv.formulas.basis.laws import Finnish, yearly_rates
from lifeconv.formulas.basis.life_table import LifeTable
from lifeconv.formulas.basis.lives import single_life
from lifeconv.formulas.basis.within_year import monthly_rates
from lifeconv.transforms.inputs.configuration.methods import Mortality
from lifeconv.transforms.outputs.report.chart import line_chart

life = single_life(LifeTable(0, yearly_rates(Finnish(), 0, 120), law=Finnish()), 60)
ages = 60 + (np.arange(24) + 0.5) / 12
series = {}
for model in get_args(Mortality):
    rates = 1000 * monthly_rates(model, life.q[:2], 0.035, life.hazard[:2]).ravel()
    series[model] = list(zip(ages.tolist(), rates.tolist(), strict=True))
chart = line_chart(
    series,
    title="Monthly death rates: a man on the Finnish law, at 3.5 %",
    x_title="Age",
    y_title="Per mille",
    x_labels=[60, 60.5, 61, 61.5, 62],
    include_x_axis=False,
    width=820,
    height=440,
    dots_size=1.5,
)
Path(__file__).with_name("monthly-mortality.svg").write_text(chart, encoding="utf-8")
