"""R formulas, parsed and evaluated without `eval`. No statistics here."""
