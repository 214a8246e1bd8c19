"""A simulated sea, 8° by 6°, with one patch of eggs in the middle."""

import warnings

import numpy as np
import pandas as pd
import pytest

import gamdepm as gd


class Sea:
    """Makes hauls and grids on which the true density is known."""

    def places(self, lon, lat):
        frame = pd.DataFrame({"lon": lon, "lat": lat})
        return frame.assign(depth=1000 + 600 * np.sin(frame.lon + frame.lat))

    def density(self, places):
        return 200 * np.exp(-3.5 * (((places.lon + 26) / 4) ** 2 + ((places.lat - 48) / 3) ** 2))

    def hauls(self, n=400, *, seed=0, density=None, dispersion=3.0, exposure=0.2):
        """Counts with variance dispersion × mean; gear "a" is a third the size of gear "b"."""
        rng = np.random.default_rng(seed)
        frame = self.places(rng.uniform(-30, -22, n), rng.uniform(45, 51, n))
        frame["gear"] = rng.choice(["a", "b"], n)
        frame["exposure"] = exposure * np.where(frame.gear == "a", 0.5, 1.5)
        frame["expected"] = (density or self.density)(frame) * frame.exposure
        extra = np.maximum((dispersion(frame) if callable(dispersion) else dispersion) - 1, 1e-9)
        return frame.assign(eggs=rng.poisson(rng.gamma(frame.expected / extra, extra)))

    def survey(self, hauls, **options):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(not a whole number|repeated exactly)")
            return gd.read_survey(hauls, count="eggs", exposure="exposure", **options)

    def fit(self, formula, hauls, family="quasipoisson", **options):
        return gd.GAM(formula, family, **options).fit(self.survey(hauls))

    def cells(self, west=-30, east=-22):
        lon, lat = np.meshgrid(np.arange(west + 0.25, east, 0.5), np.arange(45.25, 51, 0.5))
        return self.places(lon.ravel(), lat.ravel())

    def total(self, fit, grid, **options):
        return fit.integrate(grid, **options).loc["total", "estimate"]


@pytest.fixture(scope="session")
def sea():
    return Sea()


@pytest.fixture(scope="session")
def grid(sea):
    return gd.read_grid(sea.cells())


@pytest.fixture(scope="session")
def fit(sea):
    return sea.fit("s(lon, lat, k=20) + depth", sea.hauls())


@pytest.fixture(scope="session")
def mackerel(real_data):
    """The 1992 survey and its grid, in the paper's strata."""
    folder = real_data / "mackerel-1992"
    survey = gd.read_survey(folder / "stations.csv", count="egg.count", exposure="exposure")
    strata = gd.latitude_strata([51, 55], names=["southern", "middle", "northern"])
    return survey, gd.read_grid(folder / "grid.csv").with_strata(strata)
