"""The exact solver: face search, clique search, a convex QP or the DNN bound. No MILP solver."""

from stqpbench.exact.copositivity import Copositivity, decide_copositivity
from stqpbench.exact.solver import ExactResult, prepare, solve

__all__ = ["Copositivity", "ExactResult", "decide_copositivity", "prepare", "solve"]
