from . import datasets as datasets
from . import indices as indices
from .biomass import depm_biomass as depm_biomass
from .errors import GamdepmError as GamdepmError
from .errors import GamdepmWarning as GamdepmWarning
from .grid import Grid as Grid
from .grid import ices_bounds as ices_bounds
from .grid import ices_rectangle as ices_rectangle
from .grid import latitude_strata as latitude_strata
from .grid import list_grids as list_grids
from .grid import load_grid as load_grid
from .grid import make_grid as make_grid
from .grid import read_grid as read_grid
from .production import GAM as GAM
from .production import DeltaGAM as DeltaGAM
from .production import Fit as Fit
from .report import plot_density as plot_density
from .resampling import bootstrap as bootstrap
from .survey import DevelopmentCurve as DevelopmentCurve
from .survey import Survey as Survey
from .survey import read_calcofi_survey as read_calcofi_survey
from .survey import read_ices_survey as read_ices_survey
from .survey import read_survey as read_survey

__version__: str
