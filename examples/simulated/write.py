"""Writes the tables in this folder, from the simulations of the scripts in the folder above."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def main() -> None:
    staged, annual, adults = (
        runpy.run_path(str(HERE.parent / f"{name}.py"))
        for name in ("egg_mortality", "annual_production", "adult_parameters")
    )
    rng = np.random.default_rng(1)
    periods = [annual["simulate_period"](rng, period, 100) for period in annual["PERIODS"]]
    trawls = [adults["simulate_haul"](rng, "south" if i < 8 else "north", i) for i in range(16)]
    tables = {
        "staged_hauls": staged["simulate_hauls"](rng).round(3),
        "season_hauls": pd.concat(periods).round({"lon": 3, "lat": 3, "net_area": 3}),
        "periods": pd.DataFrame(annual["PERIODS"]),
        "fish": pd.concat(trawls).round(1),
    }
    for name, table in tables.items():
        table.to_csv(HERE / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
