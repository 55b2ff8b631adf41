"""The exact solver: face search, clique search, a convex QP or the DNN bound. No MILP solver."""

from stqpbench.exact.copositivity import Copositivity, decide_copositivity
from stqpbench.exact.solver import prepare, solve

__all__ = ["Copositivity", "decide_copositivity", "prepare", "solve"]
