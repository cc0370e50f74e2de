"""Figures, described once as plain values, which matplotlib draws here and R draws too."""
