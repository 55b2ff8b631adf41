"""The MILP models. Each file reads like its formula."""

# Part of every run's identity. Raise it with any change to a model, a bound or the options that we
# give a solver, so that older runs are not reused; tests/models/test_revision.py insists.
REVISION = 1

ILP = "ilp"
