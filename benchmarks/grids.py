"""Time and memory of grids of about a million cells: python benchmarks/grids.py (Linux)."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gamdepm as gd

CASES = ("frame", "csv", "box", "coast", "km", "bathymetry")


def centres() -> pd.DataFrame:
    steps = (np.arange(1000) + 0.5) / 100
    return pd.DataFrame({"lon": np.tile(steps - 25, 1000), "lat": np.repeat(steps + 46, 1000)})


def write_inputs(folder: Path) -> None:
    """The centres, and a simulated shelf edge in a global file with pixels of 15 seconds."""
    import netCDF4

    centres().round(3).to_csv(folder / "centres.csv", index=False)
    with netCDF4.Dataset(folder / "world.nc", "w") as file:
        for name, half in (("lat", 90), ("lon", 180)):
            file.createDimension(name, 480 * half)
            file.createVariable(name, "f8", name)[:] = (np.arange(480 * half) + 0.5) / 240 - half
        bed = file.createVariable("z", "i2", ("lat", "lon"), chunksizes=(240, 240), fill_value=1)
        lon = file["lon"][150 * 240 : 195 * 240]
        for row in range(125 * 240, 157 * 240, 240):
            edge = -9 + np.sin(file["lat"][row : row + 240])[:, None]
            bed[row : row + 240, 150 * 240 : 195 * 240] = -np.clip(200 - 90 * (lon - edge), 5, None)


def build(case: str, folder: Path) -> gd.Grid:
    if case in ("frame", "csv"):
        return gd.read_grid(centres() if case == "frame" else folder / "centres.csv")
    if case == "box":
        return gd.make_grid((-25, 46, -15, 56), resolution=0.01)
    if case == "coast":
        return gd.make_grid((-12, 48, 0, 59), resolution=0.01)
    if case == "km":
        return gd.make_grid((-27, 46, -14, 56), resolution="1 km")
    return gd.load_grid("western-mackerel").with_bathymetry(folder / "world.nc")


def measure(case: str, folder: Path) -> None:
    start = time.process_time()
    grid = build(case, folder).with_strata(gd.latitude_strata([51.003, 55]))
    cells = grid.area_matrix.shape[0]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{case:11}{cells:10,} cells{time.process_time() - start:6.1f} s{megabytes:6.0f} MB")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as scratch:
            # A process to a case, since peak memory never falls.
            for step in ("inputs", *CASES):
                subprocess.run([sys.executable, __file__, step, scratch], check=True)
    elif sys.argv[1] == "inputs":
        write_inputs(Path(sys.argv[2]))
    else:
        measure(sys.argv[1], Path(sys.argv[2]))
