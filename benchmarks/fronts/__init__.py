"""Several objectives: `auto` against Optuna and NSGA-II, and against equations."""
