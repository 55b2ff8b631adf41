"""The one definition of accuracy: every tolerance is a fraction of the unit (docs/accuracy.md)."""

import math
from dataclasses import dataclass

# As fractions of the unit.
EXACT_GAP = 1e-9  # what the exact solver closes
GAP = 1e-6  # what every other solver is asked to close
TOLERANCE = 1e-5  # what the checks allow

INTEGRALITY = 1e-7  # times big-M, it must stay well inside the checks' tolerance


@dataclass(frozen=True)
class Magnitudes:
    """The sizes in Q that decide how accurate an answer must be, and can be."""

    scale: float  # the smallest diagonal entry less the smallest entry
    least_diagonal: float
    spread: float  # the largest entry less the smallest

    def unit(self, best: float) -> float:
        """For the best value known. Unlike the scale, it ignores entries far from the minimum."""
        return min(self.scale, max(abs(best), self.least_diagonal - best)) or self.scale

    def tolerance(self, best: float, fraction: float = TOLERANCE, rounding: float = 0.0) -> float:
        """How far a value may lie from `best`. `rounding` is that of xᵀQx at the point judged."""
        loosest = fraction * self.scale
        return min(fraction * self.unit(best) + rounding, loosest) + 4 * math.ulp(best)

    def hangs_on_sign(self, best: float) -> bool:
        """With a riskless asset the unit vanishes, and any negative point is far better."""
        return best == self.least_diagonal == 0 < self.scale
