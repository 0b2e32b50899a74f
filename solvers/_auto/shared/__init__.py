"""Learn first, verify last: the way through a model in which one simulator serves many units.

Lengths are shares of a pool's cube. Errors are shares of an output's range over the simulations,
and gains of the objective's size at the solution.
"""
