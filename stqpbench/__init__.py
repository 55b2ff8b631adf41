"""Standard quadratic programs: min xᵀQx over the simplex."""

__version__ = "0.1.0"
