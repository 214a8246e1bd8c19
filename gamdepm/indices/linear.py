"""Linear and logistic models as sets of terms, and the two papers' ways of choosing the terms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from gamdepm.aliases import Floats
from gamdepm.errors import FitError, listed, quietly, warn
from gamdepm.gam import Regression, fit_gam

#: One column, or the columns of an interaction.
Term: TypeAlias = tuple[str, ...]


class TermTest(NamedTuple):
    """What a term adds to a model: F, or the likelihood ratio χ² of a logistic model."""

    df: int
    statistic: float
    p: float


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A "gaussian" or "binomial" regression on some of the columns of `data`.

    Categorical columns are factors. Models that differ only in their terms share their fits.
    """

    name: str
    data: pd.DataFrame
    response: Floats
    family: str
    weights: Floats | None = None
    terms: tuple[Term, ...] = ()
    _deviances: dict[frozenset[Term], tuple[float, int]] = field(default_factory=dict)
    _latest: dict[tuple[Term, ...], Regression] = field(default_factory=dict)

    def plus(self, *terms: Term) -> LinearModel:
        return replace(self, terms=tuple(dict.fromkeys([*self.terms, *terms])))

    def minus(self, term: Term) -> LinearModel:
        return replace(self, terms=tuple(other for other in self.terms if other != term))

    @property
    def regression(self) -> Regression:
        if self.terms not in self._latest:
            self._latest.clear()
            self._latest[self.terms] = self._fit()
        return self._latest[self.terms]

    def _fit(self) -> Regression:
        # Columns go by number, so that any header will do.
        data = self._numbered(self.data)
        varying = [term for term in self.terms if (self.data[list(term)].nunique() > 1).all()]
        labels = [":".join(f"x{self.data.columns.get_loc(n)}" for n in term) for term in varying]
        too_few = FitError(
            f"The {self.name} model has too few records, {len(data)}, for "
            f"{listed(map(':'.join, self.terms)) or 'a mean'}. Merge levels, or use fewer terms."
        )
        with quietly():
            # Confounded terms and convergence are reported once, for the chosen model.
            formula = " + ".join(labels) or "1"
            try:
                fit = fit_gam(formula, data, self.response, self.family, weights=self.weights)
            except FitError as error:
                raise too_few from error
        if self.family == "gaussian" and len(fit.coefficients) == len(data):
            raise too_few
        return fit

    def _numbered(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame[self.data.columns].set_axis([f"x{i}" for i in range(frame.shape[1])], axis=1)

    @property
    def deviance(self) -> float:
        return self._deviance_and_rank()[0]

    @property
    def residual_df(self) -> int:
        return len(self.data) - self._deviance_and_rank()[1]

    def _deviance_and_rank(self) -> tuple[float, int]:
        key = frozenset(self.terms)
        if key not in self._deviances:
            self._deviances[key] = (self.regression.deviance, len(self.regression.coefficients))
        return self._deviances[key]

    def test(self, term: Term) -> TermTest:
        """The Type 3 test of one of the terms: the model against itself without that term."""
        smaller = self.minus(term)
        df, gain = smaller.residual_df - self.residual_df, max(smaller.deviance - self.deviance, 0)
        if df == 0:
            return TermTest(0, 0.0, 1.0)
        if self.family == "binomial":
            return TermTest(df, gain, float(stats.chi2.sf(gain, df)))
        # Where the fit is perfect, gain and error are both rounding.
        floor = 1e-16 * (1 + float(self.response @ self.response))
        f = gain / df / max(self.deviance / self.residual_df, floor)
        return TermTest(df, f, float(stats.f.sf(f, df, self.residual_df)))

    def f_value(self, term: Term) -> float:
        """F; for a logistic model its large-sample form, χ² over the degrees of freedom."""
        df, statistic, _ = self.test(term)
        return statistic / max(df, 1) if self.family == "binomial" else statistic

    def rows(self, frame: pd.DataFrame) -> Floats:
        """Rows of the model matrix, which are contrasts of the coefficients."""
        try:
            return self.regression.design.matrix(self._numbered(frame))
        except FitError as error:
            raise FitError(
                f"The {self.name} model cannot separate the effects of "
                f"{listed(map(':'.join, self.terms))}: some levels never occur together, as when "
                "all the pilots change at once. Merge levels, or leave a factor out."
            ) from error

    def contrasts(self, rows: Floats) -> tuple[Floats, Floats]:
        """The linear predictors of some rows, and their covariance per unit of dispersion."""
        fit = self.regression
        return rows @ fit.coefficients, rows @ fit.inverse @ rows.T

    def warn_of_faults(self, offered: Iterable[Term]) -> None:
        """Say if the fit failed, or if a term that was offered could never have been chosen."""
        crossed = {name for term in self.terms if len(term) > 1 for name in term}
        mains = [t for t in offered if len(t) == 1 and t[0] not in crossed]
        mains = [t for t in mains if self.data[t[0]].nunique() > 1]
        if lost := [term[0] for term in mains if self.plus(term).test(term).df == 0]:
            warn(
                f"In the {self.name} model {listed(lost, quote=True)} is confounded with other "
                "terms, so the index is not corrected for it."
            )
        # Where every flight is positive the logit runs off, rightly, to a probability of 1.
        if not self.regression.converged and np.ptp(self.response):
            warn(f"The {self.name} model did not converge. Merge levels, or use fewer terms.")


def stepwise(
    model: LinearModel, offered: Sequence[Term], keep: Term, threshold: float
) -> LinearModel:
    """Enter and remove whole terms at an F of `threshold`, as Lo et al. (1992) do.

    An interaction brings in its main effects and holds them. `keep` enters on its merit or else
    last, and never leaves. The terms of the result are in their order of entry.
    """

    def entered(term: Term) -> LinearModel:
        return model.plus(*[(name,) for name in term], term)

    visited = {frozenset(model.terms)}
    while True:
        held = {keep, *((name,) for term in model.terms if len(term) > 1 for name in term)}
        leaving = {term: model.f_value(term) for term in model.terms if term not in held}
        steps = [model.minus(t) for t, f in sorted(leaving.items(), key=_value) if f < threshold]
        if not steps or frozenset(steps[0].terms) in visited:
            entering = {t: entered(t).f_value(t) for t in offered if t not in model.terms}
            best = sorted(entering.items(), key=_value, reverse=True)
            steps = [entered(term) for term, f in best if f > threshold]
        # Terms of unequal degrees of freedom can chase each other in and out for ever.
        steps = [step for step in steps if frozenset(step.terms) not in visited]
        if not steps and keep in model.terms:
            return model
        model = steps[0] if steps else model.plus(keep)
        visited.add(frozenset(model.terms))


def _value(item: tuple[Term, float]) -> float:
    return item[1]


def entry_table(model: LinearModel) -> pd.DataFrame:
    """Each term's order, degrees of freedom, F on entry and gain in R²."""
    steps = [replace(model, terms=model.terms[:count]) for count in range(len(model.terms) + 1)]
    r2 = 1 - np.array([step.deviance for step in steps]) / (steps[0].deviance or np.nan)
    df = np.array([step.residual_df for step in steps])
    columns = {
        "order": range(1, len(steps)),
        "df": -np.diff(df),
        "F": [step.f_value(step.terms[-1]) for step in steps[1:]],
        "r2_change": np.diff(r2),
        "r2": r2[1:],
        "r2_adjusted": (1 - (1 - r2) * df[0] / np.maximum(df, 1))[1:],
        "records": len(model.data),
    }
    return pd.DataFrame(columns, pd.Index([":".join(term) for term in model.terms], name="term"))


def backward(
    model: LinearModel, keep: Term, squares: dict[Term, Term], level: float
) -> tuple[LinearModel, pd.DataFrame]:
    """Drop the least significant term until all pass `level`, as Farley et al. (2004) do.

    `keep` stays, and so does a covariate whose square, given by `squares`, is still there. The
    table has the final Type 3 tests, and then those of the dropped terms as they left.
    """
    dropped: dict[Term, TermTest] = {}
    while True:
        tests = {term: model.test(term) for term in model.terms}
        free = [t for t in reversed(tests) if t != keep and squares.get(t) not in tests]
        worst = max(free, key=lambda term: tests[term].p, default=None)
        if worst is None or (tests[worst].p <= level and tests[worst].df):
            break
        dropped[worst], model = tests[worst], model.minus(worst)
    index = pd.Index([":".join(term) for term in [*tests, *dropped]], name="term")
    table = pd.DataFrame([*tests.values(), *dropped.values()], index)
    return model, table.assign(kept=np.arange(len(table)) < len(tests))
