"""The methods of the five papers, one to a file. docs/methods.md lists where they depart."""

from pysurrogate.solvers._papers.dds import DDS
from pysurrogate.solvers._papers.ego import EGO
from pysurrogate.solvers._papers.gutmann import GUTMANN
from pysurrogate.solvers._papers.kriging_gradient import KRIGING_GRADIENT
from pysurrogate.solvers._papers.smart_sampling import SMART_SAMPLING
from pysurrogate.solvers._papers.so_i import SO_I, SO_IC
from pysurrogate.solvers._papers.so_m import SO_M
from pysurrogate.solvers._papers.so_m_sampling import SO_M_C, SO_M_S
from pysurrogate.solvers._papers.so_mi import SO_MI
from pysurrogate.solvers._papers.sskm import SSKM

PAPERS = (
    EGO,
    GUTMANN,
    KRIGING_GRADIENT,
    SSKM,
    SO_M,
    SO_M_C,
    SO_M_S,
    SO_MI,
    SO_I,
    SO_IC,
    DDS,
    SMART_SAMPLING,
)
