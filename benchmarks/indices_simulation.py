"""Bias and coverage of the classical estimators, on simulated surveys with a known truth.

Run as ``python benchmarks/indices_simulation.py [STUDY ...]``, where a study is pennington, series,
lo, farley or borchers. It prints the tables of docs/validation/indices.md.
"""

import runpy
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gamdepm as gd
from gamdepm import indices


def example(paper: str) -> dict[str, Any]:
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"indices_{paper}.py"))


def score(tables: list[pd.DataFrame], truth: Any) -> dict[str, float]:
    """Bias, stated over true standard error, and coverage, each averaged over the tables' rows."""
    estimate, se, lower, upper = (
        np.array([table[name] for table in tables]) for name in ("estimate", "se", "lower", "upper")
    )
    ratios = (estimate / truth).mean(axis=1)
    return {
        "bias %": 100 * (ratios.mean() - 1),
        "± SE": 100 * ratios.std() / np.sqrt(len(ratios)),
        "stated/true SE": np.sqrt((se**2).mean(axis=0) / estimate.var(axis=0)).mean(),
        "coverage %": 100 * ((lower <= truth) & (truth <= upper)).mean(),
    }


def pennington(rng: np.random.Generator) -> dict[str, dict[str, float]]:
    rows = {}
    for n, variance in ((10, 1), (100, 1), (100, 4)):
        shape = (10_000, n)
        samples = rng.lognormal(0, np.sqrt(variance), shape) * (rng.random(shape) < 0.5)
        tables = [indices.delta_mean(sample).summary() for sample in samples]
        rows[f"delta_mean, n = {n}, σ² = {variance}"] = score(tables, np.exp(variance / 2) / 2)
    return rows


def series(rng: np.random.Generator) -> dict[str, dict[str, float]]:
    """Each index is divided by its own truth, which changes from one series to the next."""
    tables: dict[float | None, list[pd.DataFrame]] = {0.4: [], None: []}
    for _ in range(500):
        truth = np.exp(np.cumsum(rng.normal(0, np.sqrt(0.18), 22)))
        surveys = truth * rng.lognormal(0, np.sqrt(0.2), 22)
        for theta, found in tables.items():
            found.append(
                indices.time_series_index(surveys, theta=theta).summary().div(truth, axis=0)
            )
    return {f"time_series_index, θ {t or 'fitted'}": score(found, 1) for t, found in tables.items()}


def lo(rng: np.random.Generator) -> dict[str, dict[str, float]]:
    script, factors = example("lo"), ["pilot", "region", "season", "time"]
    reference = {"pilot": 4, "region": "north", "time": "night"}
    truth = 0.4 * script["ABUNDANCE"].to_numpy() * np.exp(0.3 * 3 + 0.7**2 / 2)
    cases = [("lognormal", True), ("lognormal", False), ("binomial", False)]
    tables: dict[tuple[str, bool], list[pd.DataFrame]] = {case: [] for case in cases}
    for _ in range(200):
        flights = indices.aggregate_flights(script["simulate_log"](rng), factors=factors).flights
        for (proportion, covariance), found in tables.items():
            index = indices.delta_lognormal_index(
                flights,
                factors=factors,
                interactions="region:time",
                reference=reference,
                proportion=proportion,
                covariance=covariance,
            )
            found.append(index.summary())
    return {f"delta_lognormal_index, {name}": score(found, truth) for name, found in tables.items()}


def farley(rng: np.random.Generator) -> dict[str, dict[str, float]]:
    """The relative index of the later seasons, whose truth is 50, with limits of ± 1.96 errors."""
    simulate = example("farley")["simulate_flights"]
    model: dict[str, Any] = {"factors": "spotter", "covariates": ["wind", "condition"]}
    fits = [indices.sighting_index(simulate(rng), **model) for _ in range(200)]
    rows = {}
    for variance, column in (("delta", "change_se"), ("published", "relative_se")):
        tables = []
        for fit in fits:
            estimate, se = fit.summary(variance=variance)[["relative", column]].to_numpy()[1:].T
            limits = {"lower": estimate - 1.96 * se, "upper": estimate + 1.96 * se}
            tables.append(pd.DataFrame({"estimate": estimate, "se": se, **limits}))
        rows[f"sighting_index, {variance} {column}"] = score(tables, 50)
    return rows


def borchers(rng: np.random.Generator) -> dict[str, dict[str, float]]:
    density, region = example("borchers")["density"], (-20, 48, -14, 53)
    grid, fine = (gd.make_grid(region, resolution=size) for size in (0.25, 0.05))
    truth, rows = density(fine.data) @ fine.area, {}
    for n in (150, 400):
        tables: dict[str, list[pd.DataFrame]] = {"pennington": [], "pope_woolner": []}
        for _ in range(500):
            hauls = pd.DataFrame({"lon": rng.uniform(-20, -14, n), "lat": rng.uniform(48, 53, n)})
            hauls["eggs"] = rng.poisson(rng.gamma(density(hauls) / 8, 8))
            survey = gd.read_survey(hauls, density="eggs", daily=True)
            for method, found in tables.items():
                found.append(indices.stratified_production(survey, grid, method=method))
        rows |= {f"{method}, {n} hauls": score(found, truth) for method, found in tables.items()}
    return rows


def main() -> None:
    warnings.simplefilter("ignore", gd.GamdepmWarning)
    studies = {study.__name__: study for study in (pennington, series, lo, farley, borchers)}
    for name in sys.argv[1:] or studies:
        table = pd.DataFrame(studies[name](np.random.default_rng(1))).T
        print(table.round(2).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
