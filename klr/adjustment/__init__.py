"""Adjustment for known factors that does not rest on a Cox model being right. docs/technical.md has the method."""
