"""Values and results in R's shape: what both directions of the bridge exchange."""
