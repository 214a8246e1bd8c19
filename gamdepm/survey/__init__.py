"""Hauls: their eggs, their exposure, and the layouts that they come in."""

from .calcofi import read_calcofi_survey
from .development import DevelopmentCurve
from .hauls import Survey
from .ices import read_ices_survey
from .reading import read_survey, survey_problems

__all__ = [
    "DevelopmentCurve",
    "Survey",
    "read_calcofi_survey",
    "read_ices_survey",
    "read_survey",
    "survey_problems",
]
