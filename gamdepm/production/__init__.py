"""GAMs on a survey: totals, checks, selection, mortality and annual production."""

from gamdepm.production.fit import Fit
from gamdepm.production.models import GAM, DeltaGAM

__all__ = ["GAM", "DeltaGAM", "Fit"]
