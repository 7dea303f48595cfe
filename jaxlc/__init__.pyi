from . import functional as functional
from . import plots as plots
from . import report as report
from .actuarial.observed import life_table as life_table
from .common.errors import DataError as DataError
from .common.errors import DataWarning as DataWarning
from .data import MortalityData as MortalityData
from .data import example as example
from .evaluate.backtest import backtest as backtest
from .evaluate.checks import Checks as Checks
from .evaluate.hindcast import Hindcast as Hindcast
from .evaluate.hindcast import hindcast as hindcast
from .evaluate.scores import mean_scores as mean_scores
from .evaluate.sensitivity import sensitivity as sensitivity
from .fitting.fit import fit as fit
from .fitting.result import ConvergenceWarning as ConvergenceWarning
from .fitting.result import Fit as Fit
from .fitting.result import load as load
from .forecast.result import Forecast as Forecast
from .models.priors import Priors as Priors
from .readers.reading import read as read

__version__: str
