"""What users call: the Pyomo plugin and `Study`, with their options and results."""
