"""Lives that differ by a gamma frailty, and Vasicek's bond prices (Gatzert and Hoermann, §3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats

HEALTHY, IMPAIRED = 0, 1
_NODES = 8
_TAILS = 10.0 ** np.arange(-12, 0)
_QUANTILES = np.concatenate([_TAILS, [0.3, 0.5, 0.7], 1 - _TAILS[::-1]])


@dataclass(frozen=True)
class Frailty:
    """A life's rates are min(1, D·q), with D = shift + Gamma(shape, scale)."""

    shape: float
    scale: float
    shift: float

    @cached_property
    def _mesh(self) -> tuple[Floats, Floats, Floats]:
        from scipy.special import gammaincinv, roots_legendre

        nodes, weights = roots_legendre(_NODES)
        return gammaincinv(self.shape, _QUANTILES), (nodes + 1) / 2, weights

    def quadrature(self, kinks: Floats) -> tuple[Floats, Floats]:
        """Frailties and their probabilities: Gauss–Legendre on pieces that end at each kink.

        The pieces follow the quantiles, each has its exact probability, and the nodes are on a log
        scale: a narrow density, or one that is infinite at the shift, is integrated like any.
        """
        from scipy.special import gammainc

        quantiles, nodes, weights = self._mesh
        cuts = np.clip((kinks - self.shift) / self.scale, quantiles[0], quantiles[-1])
        edges = np.union1d(quantiles, cuts)
        gamma = edges[:-1, None] * (edges[1:] / edges[:-1])[:, None] ** nodes
        log_density = self.shape * np.log(gamma) - gamma
        share = weights * np.exp(log_density - log_density.max(axis=1, keepdims=True))
        share *= (np.diff(gammainc(self.shape, edges)) / share.sum(axis=1))[:, None]
        return (self.shift + self.scale * gamma).ravel(), share.ravel() / share.sum()

    def alive(self, q: Floats) -> Floats:
        """P(alive at t and D < 1) and P(alive at t and D ≥ 1), for t = 0 … len(q).

        A table's rate of 1 holds for everybody, however healthy.
        """
        frailty, probability = self.quadrature(np.append(1 / q[q > 0], 1.0))
        survives = np.where(q >= 1, 0, np.maximum(1 - frailty[:, None] * q, 0))
        alive = np.cumprod(np.column_stack([probability, survives]), axis=1)
        return np.stack([alive[frailty < 1].sum(axis=0), alive[frailty >= 1].sum(axis=0)])


def vasicek_prices(
    speed: float, mean: float, volatility: float, short_rate: float, years: Floats
) -> Floats:
    """P(0, t) = exp(b·(R − r) − t·R − σ²b²/4κ), with b = (1 − e^(−κt))/κ and R = θ − σ²/2κ²."""
    b = -np.expm1(-speed * years) / speed
    long_rate = mean - volatility**2 / (2 * speed**2)
    convexity = volatility**2 * b**2 / (4 * speed)
    return np.exp(b * (long_rate - short_rate) - years * long_rate - convexity)
