"""Surrogate models: scikit-learn regressors that can also write themselves as Pyomo algebra."""

from pysurrogate.models._base import Surrogate
from pysurrogate.models._basis import Basis
from pysurrogate.models._evidence import combine_evidence
from pysurrogate.models._imported.conversion import from_sklearn
from pysurrogate.models._kriging import Kriging
from pysurrogate.models._mars import MARS
from pysurrogate.models._mixture import Mixture
from pysurrogate.models._polynomial import Polynomial
from pysurrogate.models._rbf import RBF
from pysurrogate.models._storage import load, save
from pysurrogate.models._transformed import Transformed

__all__ = [
    "MARS",
    "RBF",
    "Basis",
    "Kriging",
    "Mixture",
    "Polynomial",
    "Surrogate",
    "Transformed",
    "combine_evidence",
    "from_sklearn",
    "load",
    "save",
]
