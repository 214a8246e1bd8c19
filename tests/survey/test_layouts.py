import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gamdepm import GamdepmError, GamdepmWarning
from gamdepm.survey import read_calcofi_survey, read_ices_survey

pytestmark = pytest.mark.filterwarnings("error::gamdepm.GamdepmWarning")

MACKEREL = {"species": "Scomber scombrus", "stage": ["1A", "1B"]}


@pytest.fixture
def eh():
    """Simulated hauls of 1, 2, 3 and 1 m²: by volume, flowmeter, distance and volume."""
    return pd.DataFrame(
        {
            "HaulID ": ["a ", "b", "c", "d"],
            "ELHaulFlag": None,
            "StartLongitude": -13.0,
            "StartLatitude": [48.0, 48.5, 49.0, 49.5],
            "VolumeFiltInt": [100, np.nan, np.nan, 100],
            "ELVolFlag": [None, "F", "D", None],
            "FlowIntRevs": [np.nan, 4000, 1, np.nan],
            "FlowIntCalibr": 10,
            "NetopeningArea": 0.5,
            "Distance": 600,
            "DepthLower": 100,
        }
    )


@pytest.fixture
def em():
    rows = [
        ("a", "Scomber scombrus", "1A", 3, 1),
        (" a", "Scomber scombrus", "1B", 2, 4),
        ("a", "Scomber scombrus", "2", 50, 1),
        ("b", "Scomber scombrus", "1A", 8, 1),
        ("c", "Scomber scombrus", "1A", 6, 1),
        ("d", "Trachurus trachurus", "1A", 70, 1),
    ]
    return pd.DataFrame(rows, columns=["HaulID", "Species", "DevStage", "Number", "SubFactor"])


def test_ices_adds_up_stages_and_counts_an_absent_haul_as_zero(eh, em):
    survey = read_ices_survey(eh, em, **MACKEREL, stage_duration=2)
    assert list(survey.response) == [5, 8, 6, 0]
    assert_allclose(survey.density, np.array([11, 4, 2, 0]) / 2)
    assert_allclose(read_ices_survey(eh, em, **MACKEREL, exposure=1).density, [11, 8, 6, 0])


def test_untrusted_hauls_are_reported(eh, em):
    eh["ELHaulFlag"] = [None, "U", None, None]
    with pytest.warns(GamdepmWarning, match="row 1 as untrusted"):
        survey = read_ices_survey(eh, em, **MACKEREL)
    assert list(survey.excluded.row) == [1]
    assert "untrusted" in survey.excluded.reason[0]
    with pytest.warns(GamdepmWarning, match="They are kept"):
        assert len(read_ices_survey(eh, em, **MACKEREL, untrusted="keep")) == 4


def test_ices_never_mixes_or_loses_eggs_silently(eh, em):
    for hauls, options, message in [
        (eh, {}, "species="),
        (eh, {"species": "Scomber scombrus"}, "stage="),
        (eh, {"species": "Scomber scombris"}, 'Did you mean "Scomber scombrus"'),
        (eh.iloc[[0, 1, 1, 2]], MACKEREL, "count twice"),
    ]:
        with pytest.raises(GamdepmError, match=message):
            read_ices_survey(hauls, em, **options)
    with pytest.warns(GamdepmWarning, match="lacks the hauls of row 3"):
        read_ices_survey(eh.drop(1), em, **MACKEREL)
    em["Number"] = em.Number.mask(em.index == 3)
    with pytest.warns(GamdepmWarning), pytest.raises(GamdepmError, match="missing in row 1"):
        read_ices_survey(eh, em, **MACKEREL)


def test_the_real_ices_download(real_data):
    paths = [real_data / "ices-eggs-and-larvae" / name for name in ("EH.csv", "EM.csv")]
    with pytest.warns(GamdepmWarning) as caught:
        survey = read_ices_survey(
            *paths, species="Clupea harengus", mouth_area=["NetopeningArea", 3.1416], missing="drop"
        )
    assert any("1.07 times the listed volume" in str(w.message) for w in caught)
    eh, em = map(pd.read_csv, paths)
    larvae = em.query("Species == 'Clupea harengus'").groupby("HaulID").Number.sum()
    metered = eh.FlowIntRevs / eh.FlowIntCalibr * eh.NetopeningArea.fillna(3.1416)
    density = eh.HaulID.map(larvae).fillna(0) * eh.DepthLower / eh.VolumeFiltInt.fillna(metered)
    assert_allclose(survey.density, density.dropna())
    assert len(survey) + len(survey.excluded) == 321


SIMULATED_CALCOFI = """\
cruise,latitude,longitude,standard_haul_factor,{sorted},scientific_name,common_name,egg_count
,degrees_north,degrees_east,,,,,
201904,33.0,-122.0,5.0,0.5,Sardinops sagax,Pacific sardine,12
201904,33.0,-122.0,5.0,0.5,Engraulis mordax,Northern anchovy,7
201904,33.5,-122.5,4.0,1.0,Engraulis mordax,Northern anchovy,90
201904,32.5,-121.5,4.5,1.0,Sardinops sagax,Pacific sardine,2
"""


@pytest.mark.parametrize("header", ["proportion_sorted", "percent_sorted"])
def test_calcofi(tmp_path, header):
    path = tmp_path / "eggs.csv"
    path.write_text(SIMULATED_CALCOFI.format(sorted=header))
    survey = read_calcofi_survey(path, species="Pacific sardine")
    assert_allclose(10 * survey.density, [12 * 5 / 0.5, 0, 2 * 4.5])
    assert (list(survey.rows), survey.unit) == ([3, 5, 6], "eggs/m²")
    with pytest.raises(GamdepmError, match="species="):
        read_calcofi_survey(path)


def test_calcofi_percentages_and_files_of_positive_tows(hauls):
    tows = hauls.assign(egg_count=3, standard_haul_factor=5, percent_sorted=50)
    with pytest.raises(GamdepmError, match="divide percentages by 100"):
        read_calcofi_survey(tows)
    with pytest.warns(GamdepmWarning, match="only the positive tows"):
        read_calcofi_survey(tows.assign(percent_sorted=0.5))
