"""A run's record, its verdict, the results folder, and merging."""
