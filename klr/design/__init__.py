"""The study's design: its subjects, its risk sets and its independent units."""

from klr.design.design import Design

__all__ = ["Design"]
