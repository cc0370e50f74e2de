"""Threads, memory, compilation and progress. No statistics."""
