"""Penalised cubic splines whose smoothness is chosen by cross-validation."""

from dataclasses import dataclass

import numpy as np


def spline_terms(
    x: np.ndarray, low: float, high: float, segments: int
) -> tuple[np.ndarray, np.ndarray]:
    """The four cubic B-splines on even knots that are not zero at each x: (indices, values)."""
    along = np.clip((x - low) / (high - low), 0, 1) * segments
    first = np.minimum(along.astype(int), segments - 1)
    t = along - first
    values = [(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 1 + 3 * t * (1 + t - t**2), t**3]
    return first[:, None] + np.arange(4), np.stack(values, axis=1) / 6


def spline_basis(x: np.ndarray, low: float, high: float, segments: int) -> np.ndarray:
    """The same as a matrix of shape (len(x), segments + 3)."""
    basis = np.zeros((len(x), segments + 3))
    np.put_along_axis(basis, *spline_terms(x, low, high, segments), axis=1)
    return basis


@dataclass(frozen=True)
class Spline:
    low: float
    high: float
    coefficients: np.ndarray
    left_out: np.ndarray  # by how much each point is missed when it is left out of the fit

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return spline_basis(x, self.low, self.high, len(self.coefficients) - 3) @ self.coefficients


def fit_spline(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None, *, rising: bool = False
) -> Spline:
    """Fit four or more points, sorted by x. With `rising`, the curve never falls.

    This is Eilers and Marx's P-spline: B-splines with a penalty on their third differences.
    """
    low, high, segments = float(x[0]), float(x[-1]), min(2 * len(x), 40)
    root = np.ones(len(x)) if weights is None else np.sqrt(weights / weights.mean())
    design, target = spline_basis(x, low, high, segments) * root[:, None], y * root
    roughness = np.diff(np.eye(segments + 3), 3, axis=0)

    def attempt(penalty: float) -> tuple[np.ndarray, np.ndarray]:
        solver = np.linalg.pinv(np.vstack([design, penalty * roughness]))[:, : len(x)]
        leverage = np.einsum("ij,ji->i", design, solver)
        coefficients = solver @ target
        return coefficients, (target - design @ coefficients) / np.maximum(1 - leverage, 1e-12)

    # Leaving out an end point would test extrapolation, which the curve is never used for.
    penalty = min(np.logspace(-2, 3, 16), key=lambda p: np.sum(attempt(p)[1][1:-1] ** 2))
    coefficients, left_out = attempt(penalty)
    if rising and np.any(np.diff(coefficients) < 0):
        coefficients = _rising(np.vstack([design, penalty * roughness]), target)
    return Spline(low, high, coefficients, left_out / root)


def _rising(system: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The least-squares coefficients that never fall."""
    from scipy.optimize import lsq_linear

    count = system.shape[1]
    summing = np.tril(np.ones((count, count)))
    least = np.r_[-np.inf, np.zeros(count - 1)]
    padded = np.r_[target, np.zeros(len(system) - len(target))]
    return summing @ lsq_linear(system @ summing, padded, (least, np.inf), method="bvls").x
