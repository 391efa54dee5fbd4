from .ensemble_result import Ensemble as Ensemble
from .ensembles import ensemble as ensemble
from .fit_result import Fit as Fit
from .sensitivities import Sensitivity as Sensitivity
from .sensitivities import sensitivity as sensitivity
