"""Hauls: their eggs, their exposure, and the layouts that they come in."""

from .development import DevelopmentCurve
from .hauls import Survey
from .reading import read_survey, survey_problems

__all__ = ["DevelopmentCurve", "Survey", "read_survey", "survey_problems"]
