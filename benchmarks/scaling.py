"""How time and memory grow, and what a second worker gains, on simulated surveys.

Run as ``python benchmarks/scaling.py`` on an idle Linux or macOS machine with two cores or more.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import gamdepm as gd

FORMULA = "s(lon, lat, k=60) + s(sqrt(depth)) + s(edge)"


def covariates(lon: np.ndarray, lat: np.ndarray) -> dict[str, np.ndarray]:
    edge = lon + 25 + np.sin(lat)
    return {"lon": lon, "lat": lat, "edge": edge, "depth": 2100 - 2000 * np.tanh(edge + lat % 0.3)}


def world(hauls: int, cells: int) -> tuple[gd.Survey, gd.Grid]:
    """A simulated survey of 10° × 10° of open ocean, and a grid of about that many cells."""
    rng, side = np.random.default_rng(1), round(cells**0.5)
    table = pd.DataFrame(covariates(rng.uniform(-30, -20, hauls), rng.uniform(44, 54, hauls)))
    mean = 30 * np.exp(-((table["edge"] / 3) ** 2) + np.sin(table["lat"]))
    table["eggs"] = rng.negative_binomial(mean / 6, 1 / 7)
    axis = (np.arange(side) + 0.5) * 10 / side
    centres = covariates(np.tile(axis - 30, side), np.repeat(axis + 44, side))
    grid = gd.read_grid(pd.DataFrame(centres)).with_strata(gd.latitude_strata([49], ["s", "n"]))
    return gd.read_survey(table, count="eggs", exposure=1.0), grid


def measure(hauls: int, cells: int, replicates: int, n_jobs: int, delta: bool) -> list[float]:
    """Seconds to fit, integrate and bootstrap, and the peak memory in MB."""
    gd.bootstrap(gd.GAM("lon").fit((small := world(100, 100))[0]), small[1], 2)  # loads the code
    survey, grid = world(hauls, cells)
    times = [time.perf_counter()]
    fit = (gd.DeltaGAM("s(lon, lat) + s(edge)", FORMULA) if delta else gd.GAM(FORMULA)).fit(survey)
    times.append(time.perf_counter())
    fit.integrate(grid)
    times.append(time.perf_counter())
    gd.bootstrap(fit, grid, replicates, seed=1, n_jobs=n_jobs, progress=False).cell_table()
    times.append(time.perf_counter())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if n_jobs != 1:
        from joblib.externals.loky import get_reusable_executor

        get_reusable_executor().shutdown()
    return [*np.diff(times), peak / (2**20 if sys.platform == "darwin" else 2**10)]


def main() -> None:
    """Print the table of docs/validation/bootstrap.md. Each row has a process of its own."""
    print("| Model | Hauls | Cells | Replicates | `n_jobs` | Fit (s) | Integrate (s) ", end="")
    print("| Bootstrap (s) | Peak (MB) |\n|---|---:|---:|---:|---:|---:|---:|---:|---:|")
    for hauls, cells, replicates, n_jobs, delta in [
        (2_500, 10_000, 700, 1, False),
        (25_000, 10_000, 700, 1, False),
        (2_500, 100_000, 700, 1, False),
        (2_500, 10_000, 7_000, 1, False),
        (634, 1_156, 700, 1, False),
        (634, 1_156, 700, -1, False),
        (634, 1_156, 300_000, 1, False),
        (634, 1_156, 300_000, 2, False),
        (100_000, 1_000_000, 700, 1, False),
        (100_000, 1_000_000, 700, 1, True),
    ]:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            *seconds, peak = pool.submit(measure, hauls, cells, replicates, n_jobs, delta).result()
        print(
            f"| {'delta-gamma' if delta else 'quasi-Poisson'} | {hauls:,} | {cells:,} "
            f"| {replicates:,} | {n_jobs} | {' | '.join(f'{s:.2f}' for s in seconds)} "
            f"| {peak:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
