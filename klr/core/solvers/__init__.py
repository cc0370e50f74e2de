"""The quadratic form G and its resamples: exactly in tiles, or through explicit features."""
