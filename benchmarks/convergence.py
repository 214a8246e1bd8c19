"""Is any fit wrong without saying that it did not converge?

Each simulated survey's fit is challenged twice, by searches that share no derivative with it:

- Coefficients: BFGS on the penalised deviance, written out again here. It is convex, so a point
  that cannot be bettered nearby is the optimum.
- Smoothness, scale and shape: a compass search on the values of the REML criterion, first with
  short steps, and then with long ones, which can reach another local minimum.

With --mgcv N, R's mgcv also fits the first N surveys of each family.

Usage: python benchmarks/convergence.py [--surveys 300] [--families negbin ...] [--mgcv 20]
"""

import argparse
import re
import subprocess
import tempfile
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from egg_noise import draw
from scipy import optimize, special

import gamdepm as gd
from gamdepm.aliases import Floats
from gamdepm.gam import Regression
from gamdepm.gam.reml import Criterion, Point
from gamdepm.gam.smoothness import ridge_for

R_FAMILIES = {
    "quasipoisson": "quasipoisson",
    "poisson": "poisson",
    "negbin": "nb()",
    "tweedie": "tw()",
    "gamma": 'Gamma("log")',
    "lognormal": "gaussian",
    "binomial": "binomial",
    "cloglog": 'binomial("cloglog")',
}
FORMULAS = (
    "s(lon, lat, k=20)",
    "s(lon, lat, k=15) + s(depth, k=6) + gear",
    "te(lon, lat, k=4) + depth",
    "s(lon, bs='cr', k=6) + s(lat, bs='cr', k=6) + s(vessel, bs='re')",
    "s(lon, df=4) + s(lat, df=4) + lon:lat",
    "lon * lat + log(depth)",
)
#: A fit is wrong if a search lowers its criterion by more than this, in log-likelihood units,
#: and moves the sum of the fitted densities by more than this fraction.
BETTER, MOVED = 0.01, 0.005


def simulate(family: str, seed: int) -> tuple[pd.DataFrame, str]:
    """30 to 3,000 hauls; flat to very patchy; 0.05 to 500 eggs a haul; nets up to 10⁴ apart."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    n = int(30 * 100 ** (rng.random() ** 1.5))
    place = rng.uniform(-1, 1, (n, 2))
    if rng.random() < 0.3:
        place[:, 1] = np.round(place[:, 1] * 5) / 5
    depth, gear, vessel = rng.lognormal(6, 1, n), rng.integers(2, size=n), rng.integers(6, size=n)
    patches = rng.uniform(-1, 1, (rng.integers(1, 6), 1, 2))
    bumps = np.exp(-((place - patches) ** 2).sum(axis=2) / rng.choice([0.03, 0.15, 0.8])).sum(
        axis=0
    )
    eta = rng.choice([0, 2, 5, 10]) * bumps / bumps.max() + rng.normal(0, 0.3) * np.log(depth)
    eta += rng.choice([0, 0.5]) * rng.normal(size=6)[vessel]
    exposure = (
        10 ** rng.uniform(-4, 3) * rng.choice([1, 10, 1e4]) ** gear * rng.lognormal(0, 0.3, n)
    )
    mean = np.exp(eta) * (1 if family == "binomial" else exposure)
    mean *= 10 ** rng.uniform(-1.3, 1 if family in ("binomial", "cloglog") else 2.7) / mean.mean()
    hauls = pd.DataFrame({"lon": 4 * place[:, 0] - 26, "lat": 3 * place[:, 1] + 48, "depth": depth})
    return hauls.assign(
        gear=[f"g{g}" for g in gear],
        vessel=[f"v{v}" for v in vessel],
        exposure=exposure,
        eggs=draw(family, mean, 10 ** rng.uniform(-1, 0.7), rng),
    ), FORMULAS[seed % len(FORMULAS)]


def loss(model: Regression, eta: Any) -> Any:
    """Minus the log likelihood at unit dispersion, less a constant. `eta` may be complex."""
    family: Any = model.family
    y = model.problem.response
    if family.name == "lognormal":
        return (y - eta) ** 2 / 2
    mu = np.exp(np.where(eta.real < -300, -300, eta))
    if family.name == "gamma":
        return y / mu + eta
    if family.name == "negbin":
        return (y + family.theta) * special.log1p(mu / family.theta) - y * eta
    if family.name == "tweedie":
        a, b = 1 - family.power, 2 - family.power
        return mu**b / b - y * mu**a / a
    if family.name == "binomial":
        return special.log1p(np.exp(np.minimum(np.where(y > 0, -eta, eta), 700)))
    if family.name == "cloglog":
        return np.where(y > 0, -np.log(-special.expm1(-np.where(eta.real > 6, 400, mu))), mu)
    return mu - y * eta


def fitted_sum(model: Regression, coefficients: Floats) -> float:
    """The sum of the fitted densities at the hauls, or of their chances of eggs."""
    eta = model.problem.matrix @ coefficients
    if model.family.link == "log":
        return float(np.exp(eta).sum())
    return float(model.family.mean(eta + model.problem.offset).sum())


def challenge_coefficients(model: Regression) -> tuple[float, Floats]:
    """How much lower BFGS gets from a displaced start, and where. Slopes are by complex steps."""
    problem, root = model.problem, model.inverse_root * np.sqrt(model.estimate.reml_scale)

    def objective(step: Floats) -> tuple[float, Floats]:
        beta = model.coefficients + root @ step
        each = problem.weights * loss(model, problem.matrix @ beta + problem.offset + 1e-20j)
        value = each.real.sum() + model.penalty @ beta**2 / 2
        slope = 1e20 * each.imag @ problem.matrix + model.penalty * beta
        return value / model.estimate.reml_scale, slope @ root / model.estimate.reml_scale

    start = np.ones(len(root)) * 0.1 / np.abs(problem.matrix @ root.sum(axis=1)).max()
    found = optimize.minimize(objective, start, jac=True, method="BFGS", options={"gtol": 1e-4})
    return objective(0 * start)[0] - found.fun, model.coefficients + root @ found.x


def challenge_smoothness(model: Regression, steps: tuple[float, ...]) -> tuple[float, Floats]:
    """How much lower a compass search gets the REML criterion, and the coefficients there."""
    estimate, family, design = model.estimate, model.family, model.design
    criterion = Criterion(model.problem, family, design.penalties, ridge_for(model.problem, family))
    start = np.r_[np.log(estimate.smoothing), np.log(estimate.reml_scale), family.shape]
    by_reml = [not getattr(design.blocks[owner].term, "df", 0) for owner in design.penalty_owners]
    free = np.flatnonzero([*by_reml, family.free_scale, family.shape_limits is not None])
    low, high = family.shape_limits or (0, 0)
    best: Point = criterion.at(start, model.coefficients)
    first = best.value
    for _ in range(10):
        before = best.value
        for index in free:
            for step in (*steps, *np.negative(steps)):
                trial = best.parameters.copy()
                trial[index] += step
                if low <= trial[-1] <= high and (index < len(by_reml) or abs(step) <= 1):
                    point = criterion.at(trial, best.solution.coefficients)
                    best = point if point.value < best.value else best
        if before - best.value < BETTER / 10:
            break
    return first - best.value, best.solution.coefficients


def trial(family: str, seed: int) -> dict[str, Any]:
    """Fit one survey and challenge the fit."""
    hauls, formula = simulate(family, seed)
    record: dict[str, Any] = {"family": family, "seed": seed, "n": len(hauls)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gd.GamdepmWarning)
        warnings.simplefilter("always", RuntimeWarning)
        try:
            survey = gd.read_survey(hauls, count="eggs", exposure="exposure")
            fit = gd.GAM(formula, family).fit(survey)
        except gd.GamdepmError:
            return record | {"outcome": "refused"}
    if any(warning.category is RuntimeWarning for warning in caught):
        return record | {"outcome": "WRONG: a NumPy warning escaped"}
    if not fit.converged:
        assert any("did not converge" in str(warning.message) for warning in caught)
        return record | {"outcome": "said not converged"}
    model = fit.parts[0].model
    warned = any(re.search("^Only .* have eggs|separates", str(w.message)) for w in caught)
    record |= {"outcome": "right", "sum": fitted_sum(model, model.coefficients), "edf": model.edf}
    record["warned"] = warned
    with np.errstate(all="ignore"):
        for outcome, (gain, coefficients) in {
            "lower minimum elsewhere": challenge_smoothness(model, (3, 10)),
            "WRONG smoothness": challenge_smoothness(model, (0.05, 0.4)),
            "WRONG coefficients": challenge_coefficients(model),
        }.items():
            moved = abs(fitted_sum(model, coefficients) / record["sum"] - 1)
            if not (gain <= BETTER or moved <= MOVED):
                verdict = "bettered, but had warned" if warned else outcome
                record |= {"outcome": verdict, "gain": gain, "moved": moved}
    return record


def mgcv_sums(cases: pd.DataFrame) -> Floats:
    """mgcv's sum for each family and seed; NaN where it fails or warns."""
    lines = ["suppressMessages(library(mgcv))"]
    with tempfile.TemporaryDirectory() as folder:
        for family, seed in zip(cases["family"], cases["seed"], strict=True):
            hauls, formula = simulate(family, seed)
            hauls.to_csv(Path(folder) / f"{family}{seed}.csv")
            presence = family in ("binomial", "cloglog")
            response = "eggs > 0" if presence else "log(eggs)" if family == "lognormal" else "eggs"
            offset = "NULL" if family == "binomial" else "log(d$exposure)"
            values = "fitted(m)" if presence else "exp(predict(m, d))"
            lines.append(
                f'd <- read.csv("{family}{seed}.csv", stringsAsFactors = TRUE); cat(tryCatch({{'
                f"m <- gam({response} ~ {formula}, {R_FAMILIES[family]}, d, offset = {offset}, "
                f'method = "REML"); sum({values})}}, condition = function(e) NaN), "")'
            )
        (Path(folder) / "fits.R").write_text("\n".join(lines) + "\n", encoding="utf-8")
        run = subprocess.run(["Rscript", "fits.R"], cwd=folder, capture_output=True, check=True)
    return np.array(run.stdout.split(), float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=300, help="for each family")
    parser.add_argument("--families", nargs="+", default=list(R_FAMILIES))
    parser.add_argument("--mgcv", type=int, default=0, help="surveys per family to fit in R too")
    options = parser.parse_args()
    table = pd.DataFrame(
        trial(f, seed) for f in options.families for seed in range(options.surveys)
    )
    print(pd.crosstab(table["family"], table["outcome"], margins=True).to_string())
    print(f"{table['warned'].sum()} converged fits warned of separation or too few hauls with eggs")
    if len(odd := table[~table["outcome"].isin(["right", "refused"])]):
        print(odd.round(3).to_string(index=False))
    if options.mgcv:
        has_df = np.array(["df=" in FORMULAS[seed % len(FORMULAS)] for seed in table["seed"]])
        cases = table[(table["seed"] < options.mgcv) & table["sum"].notna() & ~has_df]
        cases = cases.assign(apart=np.abs(cases["sum"] / mgcv_sums(cases) - 1))
        print(f"mgcv fits {cases['apart'].count()} of {len(cases)} without a warning, and differs")
        print(f"by more than {MOVED:.1%} in:\n{cases[cases['apart'] > MOVED].round(3).to_string()}")
    raise SystemExit(int(table["outcome"].str.startswith("WRONG").any()))


if __name__ == "__main__":
    main()
