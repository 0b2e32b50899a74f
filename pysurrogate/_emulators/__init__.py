"""From observations to posteriors, on arrays alone. docs/auto.md gives the formulas."""
