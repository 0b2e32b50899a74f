import numpy as np

from pysurrogate._emulators.contract import EFFORT, Centre, Observations
from pysurrogate._emulators.windows import Window


def origin(inputs, outputs=1, level=0.0, size=1.0):
    return Centre(np.zeros(inputs), np.full(outputs, level), np.full(outputs, size))


def fitted(emulator, function, points, effort=EFFORT):
    """Return the posterior of a function of rows, with the first point as the centre."""
    outputs = function(points).reshape(len(points), -1)
    centre = Centre(points[0], outputs[0], np.ones(outputs.shape[1]))
    return emulator.fit(Observations(points[1:], outputs[1:]), centre, effort)


def rows_in(choose, count, offsets, changes, noisy=False):
    centre = origin(offsets.shape[1], changes.shape[1])
    return Window(choose, count).rows(Observations(offsets, changes), centre, noisy).tolist()
