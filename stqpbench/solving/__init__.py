"""One run of one solver on one problem, made and judged: what `solve` and `run` share."""
