"""The CPU time of a whole `GAM.fit` against mgcv::gam with REML, on one core each.

Run as ``python benchmarks/fit_speed.py``, with Rscript and mgcv installed. For a fair race R should
link a tuned BLAS, such as Debian's libopenblas0-serial; the last line says which it had.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

import gamdepm as gd

SIZES = (634, 16_000)
REQUIRED = 3.0
SECONDS = 1.5  # each side repeats a fit until it has used this much, and gives the median
MODELS = {
    "spatial": ("s(lon, lat, k=60) + s(sqrt(depth)) + s(edge_distance)", "quasipoisson"),
    "additive": (
        "s(lat, bs='cr') + s(lon, bs='cr') + s(depth, bs='cr') + s(edge_distance, bs='cr')"
        " + lat:lon + lat:depth + lat:edge_distance",
        "quasipoisson",
    ),
    "tensor": ("te(lon, lat, k=7) + s(edge_distance, bs='cr')", "quasipoisson"),
    "negative binomial": ("s(lon, lat) + s(edge_distance)", "negbin"),
    "Tweedie": ("s(lon, lat) + s(edge_distance)", "tweedie"),
}


def time_gamdepm(formula: str, family: str, survey: gd.Survey) -> tuple[float, gd.Fit]:
    """The median CPU seconds from formula text to a fit and its covariance, which mgcv includes."""
    times: list[float] = []
    while sum(times) < SECONDS:
        start = time.process_time()
        fit = gd.GAM(formula, family).fit(survey)
        _ = fit.edf, fit.parts[0].model.covariance
        times.append(time.process_time() - start)
    return statistics.median(times), fit


def time_mgcv(formula: str, family: str, hauls: Path) -> tuple[float, float, float, str]:
    """The median CPU seconds, the edf, the sum of the fitted densities, and R's versions."""
    script = Path(__file__).with_suffix(".R")
    command = ["Rscript", str(script), str(hauls), formula, family, str(SECONDS)]
    one_core = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    output = subprocess.run(command, env=one_core, check=True, stdout=subprocess.PIPE, text=True)
    seconds, edf, total, versions = output.stdout.split(";")
    return float(seconds), float(edf), float(total), versions.strip()


def main() -> int:
    """Print the table of docs/validation/mgcv.md; fail if a ratio is below `REQUIRED`."""
    if shutil.which("Rscript") is None:
        sys.exit("Rscript is not on the path. Install R with its mgcv package.")
    print(
        "| Model | Hauls | gamdepm (s) | mgcv (s) | Ratio | edf / mgcv's | Mean density / mgcv's |"
    )
    print("|---|---:|---:|---:|---:|---:|---:|")
    ratios = []
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = Path(folder) / "hauls.csv"
        for size in SIZES:
            data = gd.datasets.simulate_survey(seed=1, hauls=size)
            data.hauls.to_csv(path, index=False)
            for name, (formula, family) in MODELS.items():
                own, fit = time_gamdepm(formula, family, data.survey)
                peer, edf, total, versions = time_mgcv(formula, family, path)
                ratios.append(peer / own)
                density = (fit.fitted / data.survey.exposure).sum() / total
                print(
                    f"| {name} | {size:,} | {own:.3f} | {peer:.3f} | {peer / own:.1f}× "
                    f"| {fit.edf:.1f} / {edf:.1f} | {density:.4f} |",
                    flush=True,
                )
    print(f"\nLeast ratio {min(ratios):.1f}× (required {REQUIRED:g}×). {versions}.")
    return int(min(ratios) < REQUIRED)


if __name__ == "__main__":
    sys.exit(main())
