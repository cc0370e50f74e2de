"""One test for each of many columns, or sets of columns. docs/screening.md has the method."""

from klr._screen.call import screen

__all__ = ["screen"]
