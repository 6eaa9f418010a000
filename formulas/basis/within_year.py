"""Mortality within the year of age (Niittuinperä §13.2).

Each model takes yearly rates of shape (ages, 1) and gives monthly rates of shape (ages, 12), for
months m = 0 … 11. Every one preserves the discount factor: twelve months compound to the year's q.
"""

import numpy as np

from ..arrays import MONTHS, Floats, ratio

m = np.arange(MONTHS)


def constant_force(q: Floats) -> Floats:
    """q(m) = 1 − (1 − q)^(1/12)."""
    with np.errstate(divide="ignore"):
        return np.repeat(-np.expm1(np.log1p(-q) / MONTHS), MONTHS, axis=1)


def udd(q: Floats) -> Floats:
    """Uniform deaths: q(m) = q / (12 − m·q). The product telescopes, so no iteration is needed."""
    return q / (MONTHS - m * q)


def balducci(q: Floats) -> Floats:
    """q(m) = q / (12 − (11 − m)·q). The paper's 12 − m is one month off."""
    return q / (MONTHS - (11 - m) * q)


def continuous(q: Floats, hazard: Floats) -> Floats:
    """q(m) = 1 − exp(−∫μ over the month): each month takes its share of the law's hazard."""
    shares = ratio(hazard, hazard.sum(axis=1, keepdims=True), otherwise=1 / MONTHS)
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-q) * shares)


def linear_dx(q: Floats, i: float) -> Floats:
    """D falls linearly: q(m) = 1 − r·D(m+1)/D(m), r = (1 + i)^(1/12). The paper inverts it."""
    fall = 1 - (1 - q) / (1 + i)
    return 1 - (1 + i) ** (1 / MONTHS) * (MONTHS - (m + 1) * fall) / (MONTHS - m * fall)


def linear_discount(q: Floats, i: float) -> Floats:
    """1/D rises linearly, and so does a pure endowment's reserve.

    Where q is small beside i², q(m) passes through 0 and turns negative. That is right: never
    clip it, and never divide by it.
    """
    before = MONTHS * (1 - q) + m * (i + q)
    # This is 1 − r·before/after, without the rounding of r that a century's roll would compound.
    return (i + q - np.expm1(np.log1p(i) / MONTHS) * before) / (before + i + q)


def monthly_rates(model: str, q: Floats, i: float, hazard: Floats) -> Floats:
    """The named model's monthly death rates, from yearly rates of shape (ages,)."""
    q = q[:, None]
    match model:
        case "constant_force":
            return constant_force(q)
        case "udd":
            return udd(q)
        case "balducci":
            return balducci(q)
        case "continuous":
            return continuous(q, hazard)
        case "linear_dx":
            return linear_dx(q, i)
        case "linear_discount":
            return linear_discount(q, i)
    raise ValueError(f"unknown mortality model {model}")
