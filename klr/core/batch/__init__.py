"""The feature solver and its saddle-point null for many single columns with one outcome, side by side."""
