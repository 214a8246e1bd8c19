import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gamdepm.gam import parse_formula
from gamdepm.gam.stepwise import Search


@pytest.fixture
def steps(fit, hauls):
    """The tests of a search at a level so lax that it drops nothing, by term."""

    def steps(formula, family, data=hauls):
        search = Search("", lambda f: fit(f, family, data), data, 1.0, 4, "cr", False, ())
        search.run(parse_formula(formula))
        return {step.term: step for step in search.steps}

    return steps


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_linear_terms_are_tested_as_by_rs_drop1(family, steps, reference):
    found = steps("x + y + noise + gear", family)
    for row in reference["drops"].query("family == @family").itertuples():
        step, statistic = found[row.term], row.deviance / row.df / row.dispersion
        p = row.p if family == "poisson" else stats.f.sf(statistic, row.df, 400 - 6)
        expected = [row.df, row.deviance, statistic, p]
        assert_allclose([step.df, step.deviance, step.statistic, step.p], expected, rtol=1e-5)


def test_a_smooth_is_tested_against_its_line(steps, fit):
    step, smooth = steps("y", "gamma")["s(y, df=4)"], fit("s(y, df=4)", "gamma")
    assert step.deviance == pytest.approx(fit("y", "gamma").deviance - smooth.deviance)
    hat = smooth.problem.matrix @ smooth.inverse @ smooth.problem.matrix.T
    assert step.df == pytest.approx(np.trace(2 * hat - hat @ hat) - 2)


@pytest.mark.filterwarnings("ignore:.*collinear")
def test_a_factor_is_tested_beside_one_that_it_is_nested_in(steps, fit, hauls):
    data = hauls.assign(fleet=np.where(hauls["vessel"] < "D", "north", "south"))
    step = steps("vessel + fleet", "poisson", data)
    assert step["fleet"].outcome == "dropped" and step["fleet"].p is None
    search = Search("", None, data, 0.05, 4, "cr", False, ())
    both = fit("vessel + fleet", "poisson", data)
    test = search._test(both, 0, both.design.terms[0])
    assert test.df == 6
    assert test.deviance == pytest.approx(fit("fleet", "poisson", data).deviance - both.deviance)
