"""Adult parameters, and spawning biomass by the daily and annual egg production methods."""

from gamdepm.biomass.adults import AdultParameters, adult_parameters
from gamdepm.biomass.fish import read_fish
from gamdepm.biomass.methods import aepm_biomass, depm_biomass
from gamdepm.biomass.result import Biomass
from gamdepm.biomass.sample import AdultSample, read_haul_means

__all__ = [
    "AdultParameters",
    "AdultSample",
    "Biomass",
    "adult_parameters",
    "aepm_biomass",
    "depm_biomass",
    "read_fish",
    "read_haul_means",
]
