"""Penalised iteratively reweighted least squares, for given smoothing parameters."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from gamdepm.gam.arrays import Floats
from gamdepm.gam.families import Family

MAX_ITERATIONS = 200
_TOLERANCE = 1e-13
_LONGEST_STEP = 8.0  # in η, for the links that exponentiate it


@dataclass(frozen=True, eq=False)
class Problem:
    """What a fit is made to. `response` is on the family's fitted scale; `weights` are above 0."""

    matrix: Floats
    response: Floats
    offset: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """The minimum of deviance + β′Sβ.

    Attributes
    ----------
    root
        The lower Cholesky factor of X′WX + S, with W the observed curvature.
    """

    coefficients: Floats
    eta: Floats
    objective: float
    root: Floats
    converged: bool


def cross_product(matrix: Floats, weights: Floats) -> Floats:
    """The lower triangle of X′WX."""
    return blas.dsyrk(1.0, (matrix * np.sqrt(weights)[:, None]).T, lower=True)


def penalised_root(cross: Floats, penalty: Floats) -> Floats:
    """The lower Cholesky factor of X′WX + S, lifted just enough if rounding made it singular."""
    diagonal = np.diag(cross) + penalty
    for lift in (0, 1e-12, 1e-9, 1e-6, 1e-3):
        np.fill_diagonal(cross, diagonal * (1 + lift))
        root, failed = lapack.dpotrf(cross, lower=True)
        if not failed:
            return root
    return np.full_like(cross, np.nan)


def null_start(problem: Problem, family: Family) -> Floats:
    """Coefficients of a flat surface at about the right height."""
    start = np.zeros(problem.matrix.shape[1])
    start[0] = family.intercept(problem.response, problem.offset, problem.weights)
    return start


def solve(problem: Problem, family: Family, penalty: Floats, start: Floats) -> Solution:
    """Newton's method from `start`, halving any step that does not lower the objective.

    It has converged when the next step promises less than `_TOLERANCE` of the objective.
    """
    matrix, y, weights = problem.matrix, problem.response, problem.weights

    def objective(coefficients: Floats, eta: Floats) -> float:
        return float(weights @ family.deviance(y, eta) + penalty @ coefficients**2)

    with np.errstate(all="ignore"):
        coefficients, eta = start, matrix @ start + problem.offset
        value = objective(coefficients, eta)
        for _ in range(MAX_ITERATIONS):
            score, curvature = family.derivatives(y, eta)
            curvature = weights * curvature
            root = penalised_root(cross_product(matrix, curvature), penalty)
            gradient = (weights * score) @ matrix - penalty * coefficients
            step = lapack.dpotrs(root, gradient, lower=True)[0]
            rounding = _TOLERANCE * (abs(value) + curvature @ (1 + eta**2))
            if step @ gradient <= _TOLERANCE * abs(value) + 1e-8 * rounding < np.inf:
                return Solution(coefficients, eta, value, root, True)
            change = matrix @ step
            length = 1.0
            if family.link != "identity":
                # Where the response is 0 the curve is flat to the left, and any fall is safe.
                reach = np.where(y == 0, change, np.abs(change)).max()
                length = min(1.0, _LONGEST_STEP / max(reach, 1.0))
            for _ in range(40):
                trial = coefficients + length * step, eta + length * change
                if (trial_value := objective(*trial)) <= value + rounding:
                    break
                length /= 2
            else:
                break
            (coefficients, eta), value = trial, trial_value
    return Solution(coefficients, eta, value, root, False)
