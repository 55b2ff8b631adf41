"""One file a solver. A solver only reports; `results/verdict.py` judges."""
