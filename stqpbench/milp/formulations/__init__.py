"""One file a formulation, each like its formula. An entry here gives it to every command."""

from stqpbench.milp.formulations.ilp import ILP
from stqpbench.milp.formulations.kkt import KKT
from stqpbench.milp.formulations.minmax import MINMAX
from stqpbench.milp.formulations.qp import QP
from stqpbench.milp.formulations.xvz import XVZ

FORMULATIONS = (KKT, MINMAX, ILP, XVZ, QP)
GRAPHS_ONLY = {formulation.name for formulation in FORMULATIONS if formulation.graphs_only}
