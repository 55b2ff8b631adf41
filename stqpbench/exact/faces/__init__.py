"""Face search in doubles (docs/contributing/exact.md#face-search)."""
