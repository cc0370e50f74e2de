"""Plots. What to draw is computed as plain values, which R draws too; matplotlib is imported late."""
