"""What every other part shares: a problem, the solver contract and the meaning of accuracy."""
