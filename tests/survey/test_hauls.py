import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gamdepm import GamdepmError, GamdepmWarning, read_grid, read_survey

pytestmark = pytest.mark.filterwarnings("error::gamdepm.GamdepmWarning")


def survey_of(hauls, **options):
    return read_survey(hauls, count="eggs", exposure="volume", **options)


@pytest.mark.parametrize(
    ("conditions", "rows"),
    [
        ({"period": 4}, [2, 3]),
        ({"Period": "4"}, [2, 3]),
        ({"period": [3, 5], "ship": " scotia"}, [0, 4]),
        ({"period": {"not": [3, 4]}}, [4, 5]),
        ({"depth": {"min": 100, "max": 150}}, [2, 4, 5]),
        ({"lat": {"min": 48.5}, "period": 4}, [3]),
    ],
)
def test_filtering_at_and_after_reading_agree(hauls, conditions, rows):
    for survey in (survey_of(hauls).filter(conditions), survey_of(hauls, where=conditions)):
        assert list(survey.rows) == rows
        assert_array_equal(survey.density, (hauls.eggs / hauls.volume)[rows])
        assert sorted([*rows, *survey.excluded.row]) == list(range(6))


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"ship": "Scotja"}, 'Did you mean "Scotia"'),
        ({"perod": 4}, 'Did you mean "period"'),
        ({"period": {"above": 3}}, '"min" and "max"'),
        ({"period": {"min": "three"}}, "a number or a date"),
        ({"period": 3, "depth": 50}, "no haul meets"),
        ("period == 4", "map columns to values"),
    ],
)
def test_bad_conditions(hauls, conditions, message):
    with pytest.raises(GamdepmError, match=message):
        survey_of(hauls).filter(conditions)


def test_a_filter_reports_what_it_cannot_decide_or_find(hauls):
    with pytest.warns(GamdepmWarning, match='row 2, where "t20" is missing'):
        assert len(survey_of(hauls).filter(t20={"min": 0})) == 5
    with pytest.warns(GamdepmWarning, match='never "9"'):
        assert len(survey_of(hauls).filter(period=[3, 9])) == 2


def test_subset_and_new_columns(hauls):
    survey = survey_of(hauls).subset(hauls.eggs > 0, "no eggs")
    assert survey.excluded.to_numpy().tolist() == [[0, "no eggs"], [4, "no eggs"]]
    added = survey.with_columns({"a": pd.Series([1, 2, 3, 4], index=[9, 8, 7, 6]), "b": "x"})
    assert list(added.data.a) == [1, 2, 3, 4]
    assert "a" not in survey.data
    with pytest.raises(GamdepmError, match="2 values for 4 hauls"):
        survey.with_columns({"a": [1, 2]})
    with pytest.raises(GamdepmError, match="True or False"):
        survey.subset([0, 1, 2, 3])


def test_only_a_models_columns_must_be_complete(hauls):
    survey = survey_of(hauls.assign(bottom=["900", "800,5", "700", "600", ">200", "500"]))
    assert_array_equal(survey.complete(["SST", "ship"]).data["SST"], hauls.sst)
    assert survey.complete([], labels=["bottom"]).data.bottom[4] == ">200"
    assert_array_equal(survey.filter(period=3).complete(["bottom"]).data.bottom, [900, 800.5])
    for options, message in [
        ({"columns": ["bottom"]}, '">200" in row 4'),
        ({"columns": ["t20"]}, '"t20" is missing in row 2'),
        ({"columns": [], "numeric": ["ship"]}, "must hold numbers"),
    ]:
        with pytest.raises(GamdepmError, match=message):
            survey.complete(**options)
    with pytest.warns(GamdepmWarning, match="left out 1 of 6"):
        assert list(survey_of(hauls, missing="drop").complete(["t20"]).excluded.row) == [2]


def test_a_doubtful_decimal_mark_reaches_the_model_as_an_error(tmp_path):
    path = tmp_path / "hauls.csv"
    path.write_text("lon;lat;eggs;volume;bottom\n-12,5;48,5;1;9;1.520\n-13,5;48,5;1;9;800\n")
    with pytest.raises(GamdepmError, match="decimal="):
        survey_of(path).complete(["bottom"])


@pytest.mark.parametrize("other", ["SCOTIA", "Scotia."])
def test_levels_that_differ_only_in_typing_are_reported(hauls, other):
    hauls.loc[2, "ship"] = other
    with pytest.warns(GamdepmWarning, match="different levels"):
        survey_of(hauls).complete(["ship"])


@pytest.fixture
def grid():
    lon, lat = (a.ravel() for a in np.meshgrid([-13.25, -12.75, -12.25], [48.25, 48.75]))
    return read_grid(
        pd.DataFrame({"lon": lon, "lat": lat, "cell": range(6), "zone": list("aaabbb")})
    )


def test_the_join_gives_each_haul_its_cell(hauls, grid):
    joined = survey_of(hauls).with_covariates(grid, ["cell", "zone"])
    assert list(joined.data.cell) == [2, 1, 0, 5, 4, 3]
    assert list(joined.data.zone) == list("aaabbb")
    on_edges = survey_of(hauls.assign(lon=-13.0, lat=48.5)).with_covariates(grid, "cell")
    assert list(on_edges.data.cell) == [4] * 6


def test_hauls_outside_the_grid_are_reported_with_their_distance(hauls, grid):
    hauls.loc[[0, 1], ["lon", "lat"]] = [[-12.25, 47.75], [-12.75, 46.25]]
    with pytest.warns(GamdepmWarning) as caught:
        joined = survey_of(hauls).with_covariates(grid, ["cell", "zone"])
    assert "row 0 (56 km)" in str(caught[0].message)
    assert "row 1 (222 km)" in str(caught[1].message)
    assert_array_equal(joined.data.cell, [2, np.nan, 0, 5, 4, 3])
    assert_allclose(joined.data.km_to_nearest_cell, [55.6, 222.4, 0, 0, 0, 0], atol=0.1)
    with pytest.raises(GamdepmError, match="does not overlap"):
        survey_of(hauls.assign(lon=-30.0)).with_covariates(grid, "cell")


@pytest.mark.parametrize(("column", "code"), [("depth", -999), ("depth", -9), ("eggs", 9999)])
def test_an_undeclared_code_warns_and_a_declared_one_is_missing(hauls, column, code):
    hauls.loc[3, column] = code
    with pytest.warns(GamdepmWarning, match=f'"{column}" is {code} in row 3.*missing_values'):
        survey_of(hauls).complete(["depth"])
    with pytest.raises(GamdepmError, match=f'"{column}" is missing in row 3'):
        survey_of(hauls, missing_values=[code]).complete(["depth"])


@pytest.mark.parametrize(
    "values", [[-9, -40, 3, 8, 20, 1], [-999, -3000, -20, -80, -5, -7], [999, 600, 5, 8, 9, 2]]
)
def test_a_value_that_only_looks_like_a_code_passes(hauls, values):
    assert survey_of(hauls.assign(z=values)).complete(["z"]).data["z"].tolist() == values


def test_a_reordered_series_is_never_matched_by_position(hauls):
    survey = survey_of(hauls)
    ranked = survey.data["depth"].sort_values()
    for use in (lambda: survey.with_columns({"z": ranked}), lambda: survey.subset(ranked > 100)):
        with pytest.raises(GamdepmError, match="sort_index"):
            use()
    shuffled = hauls.sort_values("depth")
    data = survey_of(shuffled).with_columns({"z": shuffled["depth"]}).data
    assert_array_equal(data["z"], data["depth"])


def test_values_in_place_of_a_name_and_a_table_in_place_of_a_grid_are_refused(hauls):
    for option in ("count", "exposure"):
        with pytest.raises(GamdepmError, match=f"{option}= takes the name of a column, not its"):
            read_survey(hauls, **{"count": "eggs", "exposure": 1, option: hauls["eggs"]})
    with pytest.raises(GamdepmError, match="read_grid"):
        survey_of(hauls).with_covariates(hauls, ["depth"])


def test_positions_corrected_in_a_geodataframe_are_not_ignored_silently(hauls):
    table = survey_of(hauls).data.to_crs(32629)
    assert_allclose(survey_of(table).data["lon"], hauls["lon"])
    table.loc[2, "lon"] = -12.9
    with pytest.warns(GamdepmWarning, match='"lon" disagrees with the geometry in row 2'):
        assert survey_of(table).data["lon"][2] == pytest.approx(-13.2)
    assert survey_of(table, lon="lon", lat="lat").data["lon"][2] == -12.9


def test_a_mask_is_sent_to_subset(hauls):
    mask = hauls["eggs"] > 0
    for use in (lambda: survey_of(hauls).filter(mask), lambda: survey_of(hauls, where=mask)):
        with pytest.raises(GamdepmError, match=r"survey\.subset"):
            use()
