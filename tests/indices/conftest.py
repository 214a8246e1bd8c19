import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def example():
    """The names of an example script, for its simulated data."""
    folder = Path(__file__).parents[2] / "examples"
    return lambda paper: runpy.run_path(str(folder / f"indices_{paper}.py"))
