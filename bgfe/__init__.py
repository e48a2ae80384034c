"""Bayesian grouped fixed effects for panel data.

The names in ``__all__``, and their members without a leading underscore, are the public interface. The
subpackages are the implementation: the notebooks explain them, and they may change in any release.
"""

__version__ = "0.1.0"

from bgfe import datasets
from bgfe.core.errors import ConvergenceWarning, DataWarning, InputError
from bgfe.data.derived import hamilton_gap, principal_component
from bgfe.data.readers import read_links, read_panel
from bgfe.data.simulate import Simulation, simulate
from bgfe.display.compare import FitTable, compare
from bgfe.display.widgets import explore_links
from bgfe.estimators.backtest import backtest
from bgfe.estimators.comparison import Backtest
from bgfe.estimators.effects import GroupedEffects
from bgfe.estimators.fit import fit
from bgfe.estimators.flat import FlatFit, flat
from bgfe.estimators.gfe import gfe
from bgfe.estimators.pckmeans import Clusters, pckmeans
from bgfe.estimators.prior_draws import PriorDraws, sample_prior
from bgfe.estimators.result import Fit
from bgfe.estimators.storage import load
from bgfe.posterior.forecast import Forecast
from bgfe.posterior.partition import CredibleBall
from bgfe.prior.base import Prior
from bgfe.prior.constraints import Constraints
from bgfe.prior.eppf import log_eppf

__all__ = [
    "Backtest",
    "Clusters",
    "Constraints",
    "ConvergenceWarning",
    "CredibleBall",
    "DataWarning",
    "Fit",
    "FitTable",
    "FlatFit",
    "Forecast",
    "GroupedEffects",
    "InputError",
    "Prior",
    "PriorDraws",
    "Simulation",
    "backtest",
    "compare",
    "datasets",
    "explore_links",
    "fit",
    "flat",
    "gfe",
    "hamilton_gap",
    "load",
    "log_eppf",
    "pckmeans",
    "principal_component",
    "read_links",
    "read_panel",
    "sample_prior",
    "simulate",
]
