"""All global minimisers, or all strict local ones, for the numbers as written.

See docs/contributing/listing.md.
"""

from stqpbench.exact.listing.optima import Listing, list_optima
from stqpbench.exact.listing.points import ListedPoint

__all__ = ["ListedPoint", "Listing", "list_optima"]
