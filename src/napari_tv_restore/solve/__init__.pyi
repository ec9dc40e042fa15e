from .admm import stride
from .compiling import COMPILING, is_compiling
from .data import DataTerm
from .driver import Solver, converge, make_solver
from .groups import GroupNorm
from .operators import FractionalGradient, Gradient, Grid, Hessian, Identity
from .penalties import Floor, Norm, Square, SteeredNorm
from .primal_dual import has_head_start
from .problem import Problem, Term
from .reweight import curvature, reweight_problem
from .smoothing import gaussian_filter
from .threads import use_threads

__all__ = [
    "COMPILING",
    "DataTerm",
    "Floor",
    "FractionalGradient",
    "Gradient",
    "Grid",
    "GroupNorm",
    "Hessian",
    "Identity",
    "Norm",
    "Problem",
    "Solver",
    "Square",
    "SteeredNorm",
    "Term",
    "converge",
    "curvature",
    "gaussian_filter",
    "has_head_start",
    "is_compiling",
    "make_solver",
    "reweight_problem",
    "stride",
    "use_threads",
]
