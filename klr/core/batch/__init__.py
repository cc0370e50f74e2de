"""The feature solver and its saddle-point null for many single columns with one outcome, in one compiled pass."""
