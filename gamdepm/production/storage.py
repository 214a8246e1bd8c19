"""A fit as a file."""

from dataclasses import asdict
from typing import Any

from gamdepm.io.documents import fingerprint
from gamdepm.production.fit import Fit
from gamdepm.production.models import Model


def describe_model(model: Model) -> dict[str, Any]:
    """A model's settings as plain data."""
    return {"kind": type(model).__name__, **asdict(model)}


def survey_hash(fit: Fit) -> str:
    """A hash of all that the fit read from its survey."""
    survey, hauls = fit.survey, fit.covariates.hauls
    columns = [hauls[name] for name in sorted(hauls.columns)]
    return fingerprint([survey.response, survey.exposure, survey.haul, *columns])
