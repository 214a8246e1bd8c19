import socket

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gamdepm as gd


@pytest.fixture
def offline_figures(monkeypatch):
    """No figure may touch the network, and none outlives its test."""

    def refuse(*args, **options):
        pytest.fail("A figure tried to use the network.")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def drawn():
    """The one artist of a name on some axes."""

    def find(ax, name):
        (artist,) = [child for child in ax.get_children() if child.get_gid() == name]
        return artist

    return find


@pytest.fixture(scope="session")
def simulated():
    return gd.datasets.simulate_survey(seed=1)


@pytest.fixture(scope="session")
def single(simulated):
    return gd.GAM("s(lon, lat, k=15) + s(edge_distance) + fleet").fit(simulated.survey)


@pytest.fixture(scope="session")
def delta(simulated):
    model = gd.DeltaGAM("s(edge_distance) + lat", "s(edge_distance, k=5)", by="fleet")
    return model.fit(simulated.survey)


@pytest.fixture(scope="session")
def robust(delta, simulated):
    return gd.bootstrap(delta, simulated.grid, method="robust", seed=1, progress=False)


@pytest.fixture(scope="session")
def annuals(simulated):
    """A GAM's and the rectangle method's result for the simulated hauls, given made-up dates."""
    day = 60 + np.random.default_rng(0).integers(0, 40, len(simulated.survey))
    survey = simulated.survey.with_columns({"day_of_year": day, "period": 1 + (day >= 80)})
    rows = [
        {"period": 1, "start": "2019-03-01", "end": "2019-03-20"},
        {"period": 2, "start": "2019-03-21", "end": "2019-04-09"},
    ]
    periods = gd.read_periods(rows, season=["2019-02-25", "2019-04-12"])
    fit = gd.GAM("s(edge_distance) + day_of_year").fit(survey)
    with pytest.warns(gd.GamdepmWarning):
        return (
            gd.annual_production(fit, gd.Season(simulated.grid, periods)),
            gd.traditional_production(survey, simulated.grid, periods),
        )
