"""The solver's tolerances, as fractions of the problem's scale."""

GAP = 1e-9  # an answer is proved when the bound is this close to it
MARGIN = 1e-10  # a search looks only for points better by this much
DNN_GAP = 1e-7  # accepted from the DNN relaxation once it has stopped closing in on GAP
SIGN = 1e-9  # a minimum this close to zero counts as zero

# Mass below NOISE is dropped from a point, so entries above CAP occur in no point of value below 1
# and can be lowered to CAP, which keeps every product finite.
NOISE = 1e-14
CAP = 1e30
