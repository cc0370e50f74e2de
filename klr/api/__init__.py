"""The public tests: thin callers that check their arguments and run `inference.analysis.analyse`."""
