"""A MILP solver is a formulation, a lower bound and a backend."""

# Part of every run's identity. Raise it with any change to a model, a bound or the options that we
# give a solver, so that older runs are not reused; tests/milp/test_revision.py insists.
REVISION = 2
