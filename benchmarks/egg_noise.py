"""Simulated catches for each family, shared by convergence.py and check_alarms.py."""

import numpy as np

from gamdepm.aliases import Floats


def draw(family: str, mean: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """Responses with these means. `noise` runs from about 0.1 (little) to 5 (extreme)."""
    if family in ("poisson", "cloglog"):
        return 1.0 * rng.poisson(mean)
    if family == "binomial":
        return 1.0 * (rng.random(len(mean)) < mean / (1 + mean))
    if family == "quasipoisson":
        return 1.0 * rng.poisson(rng.gamma(mean / (6 * noise), 6 * noise))
    if family == "negbin":
        return 1.0 * rng.poisson(rng.gamma(1 / noise, mean * noise))
    if family == "gamma":
        return np.maximum(rng.gamma(1 / noise, mean * noise), 1e-12 * mean)
    if family == "lognormal":
        return mean * rng.lognormal(-np.log1p(noise) / 2, np.sqrt(np.log1p(noise)), len(mean))
    if family == "tweedie":
        power, dispersion = rng.uniform(1.1, 1.8), 3 * noise
        clumps = rng.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
        scale = dispersion * (power - 1) * mean ** (power - 1)
        return rng.gamma(clumps * (2 - power) / (power - 1), scale)
    raise ValueError(f"no simulator for {family}")
