"""Lower and upper bounds on the minimum."""
