"""The benchmark plant BSM1 (Copp 2002): five ASM1 tanks, a ten-layer settler and two PI loops.

Units are g/m³, m³ and days. A tank holds, in order, SI, SS, XI, XS, XBH, XBA, XP, SO, SNO, SNH,
SND, XND and SALK. A settler layer holds the solids and then the seven soluble components.
"""

from typing import Any

import numba
import numpy as np

STEP = 15 / 86400  # explicit Euler is unstable for some gains at twice this
STEPS_PER_ROW, STEPS_PER_READING = 60, 40  # of the influent table, and of the nitrate sensor

_VOLUMES = np.array([1000.0, 1000, 1333, 1333, 1333])
_SOLUBLE = np.array([0, 1, 7, 8, 9, 10, 12])
_RETURNED, _WASTED = 18446.0, 385.0
_YH, _YA, _FP, _IXB, _IXP = 0.67, 0.24, 0.08, 0.08, 0.06


@numba.njit(cache=True, error_model="numpy")
def _react(tank: Any, change: Any) -> None:
    """Add the ASM1 reactions (Henze et al. 1987) to `change`."""
    ss, xs, xbh, xba = max(tank[1], 0), max(tank[3], 0), max(tank[4], 0), max(tank[5], 0)
    so = max(tank[7], 0)
    sno = max(tank[8], 0)
    snh = max(tank[9], 0)
    snd = max(tank[10], 0)
    xnd = max(tank[11], 0)
    oxic, anoxic = so / (0.2 + so), 0.8 * 0.2 / (0.2 + so) * sno / (0.5 + sno)
    growth = 4 * ss / (10 + ss) * xbh
    aerobic, denitrifying = growth * oxic, growth * anoxic
    nitrifying = 0.5 * snh / (1 + snh) * so / (0.4 + so) * xba
    decay, ammonification = 0.3 * xbh + 0.05 * xba, 0.05 * snd * xbh
    hydrolysis = 3 * xbh / (0.1 * xbh + xs) * (oxic + anoxic)  # of each unit of XS or XND
    ammonia = ammonification - _IXB * (aerobic + denitrifying) - (_IXB + 1 / _YA) * nitrifying
    nitrate = nitrifying / _YA - denitrifying * (1 - _YH) / (2.86 * _YH)
    change[1] += hydrolysis * xs - (aerobic + denitrifying) / _YH
    change[3] += (1 - _FP) * decay - hydrolysis * xs
    change[4] += aerobic + denitrifying - 0.3 * xbh
    change[5] += nitrifying - 0.05 * xba
    change[6] += _FP * decay
    change[7] -= aerobic * (1 - _YH) / _YH + nitrifying * (4.57 - _YA) / _YA
    change[8] += nitrate
    change[9] += ammonia
    change[10] += hydrolysis * xnd - ammonification
    change[11] += (_IXB - _FP * _IXP) * decay - hydrolysis * xnd
    change[12] += (ammonia - nitrate) / 14


@numba.njit(cache=True, error_model="numpy")
def _settle(layers: Any, feed: Any, solids: float, inflow: float, change: Any, flux: Any) -> None:
    """Set `change` to the settler's derivatives (Takács et al. 1991)."""
    up, down = (inflow - _WASTED) / 1500 / 0.4, (_RETURNED + _WASTED) / 1500 / 0.4
    for k in range(8):
        for j in range(4):
            change[j, k] = up * (layers[j + 1, k] - layers[j, k])
        change[4, k] = (up + down) * ((feed[_SOLUBLE[k - 1]] if k else solids) - layers[4, k])
        for j in range(5, 10):
            change[j, k] = down * (layers[j - 1, k] - layers[j, k])
    for j in range(10):
        free = layers[j, 0] - 0.00228 * solids
        flux[j] = layers[j, 0] * min(
            max(474 * (np.exp(-0.000576 * free) - np.exp(-0.00286 * free)), 0), 250
        )
    for j in range(9):
        passing = flux[j] if j < 4 and layers[j + 1, 0] <= 3000 else min(flux[j], flux[j + 1])
        change[j, 0] -= passing / 0.4
        change[j + 1, 0] += passing / 0.4


@numba.njit(cache=True, error_model="numpy")
def advance(tanks: Any, layers: Any, integrals: Any, gains: Any, influent: Any, noise: Any) -> Any:
    """Run the plant in place through the rows of `influent`: 13 components, then the flow.

    `gains` are each loop's gain and integral time. An empty `noise` makes the nitrate sensor ideal.
    Return, for each row, the mean squared errors of oxygen and nitrate, and their last values.
    """
    record = np.zeros((len(influent), 4))
    by_tank = np.zeros((5, 13))
    by_layer = np.zeros((10, 8))
    flux = np.zeros(10)
    sludge = np.zeros(13)
    reading = delayed = tanks[1, 8]
    for step in range(len(influent) * STEPS_PER_ROW):
        row = step // STEPS_PER_ROW
        if not len(noise):
            reading = tanks[1, 8]
        elif step % STEPS_PER_READING == 0:
            reading, delayed = max(delayed + noise[step // STEPS_PER_READING], 0.1), tanks[1, 8]
        oxygen_error, nitrate_error = 2 - tanks[4, 7], 1 - reading
        record[row, 0] += oxygen_error**2 / STEPS_PER_ROW
        record[row, 1] += (1 - tanks[1, 8]) ** 2 / STEPS_PER_ROW
        record[row, 2], record[row, 3] = tanks[4, 7], tanks[1, 8]
        wanted_air = gains[0] * oxygen_error + integrals[0]
        wanted_recycle = gains[2] * nitrate_error + integrals[1]
        air, recycle = min(max(wanted_air, 0), 360), min(max(wanted_recycle, 0), 92230)
        integrals[0] += STEP * (gains[0] * oxygen_error / gains[1] + (air - wanted_air) / 0.0002)
        integrals[1] += STEP * (
            gains[2] * nitrate_error / gains[3] + (recycle - wanted_recycle) / 0.03
        )

        inflow = influent[row, 13]
        flow = inflow + recycle + _RETURNED
        solids = 0.75 * (tanks[4, 2] + tanks[4, 3] + tanks[4, 4] + tanks[4, 5] + tanks[4, 6])
        for k in range(13):
            sludge[k] = tanks[4, k] * layers[9, 0] / solids
        for k in range(7):
            sludge[_SOLUBLE[k]] = layers[9, k + 1]
        for k in range(13):
            entering = inflow * influent[row, k] + recycle * tanks[4, k] + _RETURNED * sludge[k]
            by_tank[0, k] = (entering - flow * tanks[0, k]) / _VOLUMES[0]
            for i in range(1, 5):
                by_tank[i, k] = flow * (tanks[i - 1, k] - tanks[i, k]) / _VOLUMES[i]
        for i in range(5):
            _react(tanks[i], by_tank[i])
            by_tank[i, 7] += (air if i == 4 else 240.0 * (i > 1)) * (8 - tanks[i, 7])
        _settle(layers, tanks[4], solids, inflow, by_layer, flux)
        for i in range(5):
            for k in range(13):
                tanks[i, k] += STEP * by_tank[i, k]
        for j in range(10):
            for k in range(8):
                layers[j, k] += STEP * by_layer[j, k]
    return record
