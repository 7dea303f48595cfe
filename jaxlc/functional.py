"""The pure functions under `fit`, for other JAX code. They need float64.

All of them work inside `jit`, `vmap` and `scan`. `docs/functional.md` has an example of each use.
"""

from jaxlc.forecast.annuity import annuity
from jaxlc.forecast.recursion import forecast
from jaxlc.model.density import log_density
from jaxlc.model.oracle import numpyro_model
from jaxlc.model.parameters import Dynamics, State, mean_log_rates
from jaxlc.model.problem import Problem, make_problem
from jaxlc.sampler.algorithm import sampling_algorithm
from jaxlc.sampler.search import init
from jaxlc.sampler.sweep import UPDATES, sweep
from jaxlc.sampler.tuning import Tuning
from jaxlc.sampler.updates.ages import update_ages, update_loading_priors
from jaxlc.sampler.updates.dynamics import update_rho, update_time_structure
from jaxlc.sampler.updates.funnel import update_funnel
from jaxlc.sampler.updates.overdispersion import update_nu, update_sigma
from jaxlc.sampler.updates.periods import update_periods
from jaxlc.sampler.warmup import warm_up

__all__ = [
    "UPDATES",
    "Dynamics",
    "Problem",
    "State",
    "Tuning",
    "annuity",
    "forecast",
    "init",
    "log_density",
    "make_problem",
    "mean_log_rates",
    "numpyro_model",
    "sampling_algorithm",
    "sweep",
    "update_ages",
    "update_funnel",
    "update_loading_priors",
    "update_nu",
    "update_periods",
    "update_rho",
    "update_sigma",
    "update_time_structure",
    "warm_up",
]
