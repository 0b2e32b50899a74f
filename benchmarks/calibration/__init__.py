"""Calibrations beside DFO-LS and least_squares, their intervals, and the cost of long series."""
