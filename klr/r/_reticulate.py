"""The module that version 0.1 of the R package imports. It is told to upgrade if its requests no longer fit."""

from klr.rserver.actions import answer

__all__ = ["answer"]
