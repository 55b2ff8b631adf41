"""One file a backend. An entry here gives it to every command. It reports, and never judges."""

from stqpbench.milp.backends.cbc import CBC
from stqpbench.milp.backends.cplex import CPLEX
from stqpbench.milp.backends.gurobi import GUROBI
from stqpbench.milp.backends.highs import HIGHS
from stqpbench.milp.backends.scip import SCIP

BACKENDS = (CBC, HIGHS, SCIP, GUROBI, CPLEX)
