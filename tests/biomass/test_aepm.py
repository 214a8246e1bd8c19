"""The annual method, against closed forms."""

import numpy as np
import pandas as pd
import pytest

from gamdepm.biomass import aepm_biomass
from gamdepm.errors import InputError

OTHERS = {"sex_ratio": 0.5, "sex_ratio_cv": 0, "weight_factor": 1.08}
REALISED = {"realised_fecundity": 1147, "realised_fecundity_cv": 0.05, **OTHERS}
POTENTIAL = {
    "potential_fecundity": 1200,
    "potential_fecundity_se": 40,
    "atresia": 200,
    "atresia_se": 30,
    **OTHERS,
}
EGGS = {"estimate": 1e15, "se": 0}


def test_components_add_up_and_share_their_fecundity():
    west = pd.DataFrame({"estimate": [1.2165e15], "se": 0.0})
    south = pd.DataFrame({"estimate": [4.2317e14], "se": 0.0})
    table = aepm_biomass({"western": west, "southern": south}, REALISED).summary()
    assert list(table.index) == ["western", "southern", "total"]
    assert table.loc["total", "estimate"] == pytest.approx(3.088e6, rel=2e-4)
    assert table.loc["total", "cv"] == pytest.approx(0.05)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_atresia_is_subtracted_with_its_variance(correlation):
    biomass = aepm_biomass(EGGS, POTENTIAL | {"potential_fecundity_atresia_cor": correlation})
    cv = np.sqrt(40**2 + 30**2 - 2 * correlation * 40 * 30) / 1000
    assert biomass.summary().loc["total", ["estimate", "cv"]].tolist() == pytest.approx(
        [2.16e6, cv]
    )
    assert biomass.summary(interval="percentile").loc["total", "cv"] == pytest.approx(cv, rel=0.04)
    assert biomass.variance_shares().iloc[-1, :-1].sum() == pytest.approx(100)


@pytest.mark.parametrize(
    ("adults", "message"),
    [
        (POTENTIAL | {"atresia": 1200}, "not less than"),
        (POTENTIAL | {"atresia": 0.05, "atresia_se": 0.01}, "like a fraction"),
        (REALISED | {"atresia": 50, "atresia_se": 0}, "to spare"),
        (REALISED | {"weight_factor": 8}, "1.08 for"),
        ({k: v for k, v in REALISED.items() if k != "weight_factor"}, 'lacks "weight_factor"'),
    ],
)
def test_bad_adults_are_refused(adults, message):
    with pytest.raises(InputError, match=message):
        aepm_biomass(EGGS, adults)


def test_daily_production_is_refused():
    with pytest.raises(InputError, match="depm_biomass"):
        aepm_biomass(EGGS | {"unit": "eggs/day"}, REALISED)
