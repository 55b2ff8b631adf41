"""The heaviest stable set of a graph whose weights are integers (docs/contributing/graphs.md)."""
