"""One test for each of many columns, or sets of columns. docs/screening.md has the method."""

from klr.screening.call import screen

__all__ = ["screen"]
