"""Particular studies, each built on the general analysis."""
