"""Worked analyses, and the runner that keeps every example in the docs true."""
