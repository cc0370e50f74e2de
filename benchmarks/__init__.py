"""Long measurements of speed, level and power. None of them runs in CI."""
