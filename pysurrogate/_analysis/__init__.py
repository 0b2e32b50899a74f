"""From a Pyomo model to a problem: flatten it, plan its evaluation and compile it."""
