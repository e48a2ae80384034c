"""Bayesian grouped fixed effects for panel data.

The names in ``__all__``, and their members without a leading underscore, are the public interface. The
subpackages are the implementation: the notebooks explain them, and they may change in any release.
"""

__version__ = "0.1.0"

import typing as _typing

from bgfe import datasets
from bgfe.core.errors import ConvergenceWarning, DataWarning, InputError, ModelWarning
from bgfe.data.derived import hamilton_gap, principal_component
from bgfe.data.simulate import Simulation, simulate
from bgfe.display.compare import FitTable, compare
from bgfe.display.widgets import explore_links
from bgfe.estimators.backtest.backtest import backtest
from bgfe.estimators.backtest.result import Backtest
from bgfe.estimators.bayes.fit import fit
from bgfe.estimators.bayes.prior_draws import PriorDraws, sample_prior
from bgfe.estimators.bayes.result import Fit
from bgfe.estimators.bayes.warm_up import warm_up
from bgfe.estimators.flat.flat import FlatFit, flat
from bgfe.estimators.kmeans.gfe import gfe
from bgfe.estimators.kmeans.gfe_result import GroupedEffects
from bgfe.estimators.kmeans.pckmeans import Clusters, pckmeans
from bgfe.estimators.mixture.mixture import mixture
from bgfe.estimators.mixture.result import MixtureFit
from bgfe.estimators.var.result import VarFit
from bgfe.estimators.var.var import var
from bgfe.forecast.forecast import Forecast
from bgfe.forecast.joint import JointForecast
from bgfe.posterior.partition import CredibleBall
from bgfe.prior.base import Prior
from bgfe.prior.constraints import Constraints
from bgfe.prior.eppf import log_eppf
from bgfe.readers.read import read_links, read_panel
from bgfe.storage.fit_file import load

if _typing.TYPE_CHECKING:
    from bgfe.estimators.mixture.estimator import MixtureEstimator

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
    "JointForecast",
    "MixtureEstimator",
    "MixtureFit",
    "ModelWarning",
    "Prior",
    "PriorDraws",
    "Simulation",
    "VarFit",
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
    "mixture",
    "pckmeans",
    "principal_component",
    "read_links",
    "read_panel",
    "sample_prior",
    "simulate",
    "var",
    "warm_up",
]

if not _typing.TYPE_CHECKING:

    def __getattr__(name):
        """Import the scikit-learn estimator when it is first used, since scikit-learn is optional and slow to load."""
        if name != "MixtureEstimator":
            raise AttributeError(f"module 'bgfe' has no attribute {name!r}")
        from bgfe.estimators.mixture.estimator import MixtureEstimator

        return MixtureEstimator
