import numpy as np

from tests.helpers import box_model

LEAST = -6.02074  # of Forrester's function


def forrester(x):
    return (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)


def low_forrester(x):
    """Its deepest valley is the other one."""
    return forrester(x) / 2 + 10 * x[0] - 10


def ripples(x):
    return float(np.sum((x - 0.3) ** 2 + 0.3 * (1 - np.cos(12 * (x - 0.3)))))


def tilted_ripples(x):
    return 0.9 * ripples(x) + 0.1 * x[0] + 2


def rippled(approximation=tilted_ripples, cost=0, function=ripples, **options):
    return box_model(function, approximation=approximation, approximation_cost=cost, **options)
