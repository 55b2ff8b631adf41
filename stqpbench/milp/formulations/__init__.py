"""One file a formulation. Each reads like its formula."""
