"""Tail probabilities that need no resampling."""
