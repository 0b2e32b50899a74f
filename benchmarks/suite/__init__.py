"""The problems on which `auto` is set beside its peers: eight kinds, each split in two halves.

Only the `TUNING` half may guide changes to `auto`. The `PUBLISHED` half is for the tables. The optima
of `simulators` are the best that differential evolution found in 40,000 calls or more, and that of
`concave_polytope` is SCIP's.
"""

from functools import partial

import numpy as np
from numpy import log, pi, sqrt

from benchmarks.suite.constrained import (
    coil_spring,
    concave_knapsack,
    concave_polytope,
    flagged_beam,
    g07,
    g08,
    g10,
    g18,
    g24,
    pressure_vessel,
    speed_reducer,
    synthesis,
    welded_beam,
)
from benchmarks.suite.functions import (
    absolute_misfit,
    ackley,
    alpine,
    bbob,
    beyond_edge,
    edge_bowl,
    flagged_bowl,
    flagged_tube,
    funnel,
    in_pocket,
    lattice_bowl,
    levels,
    levy,
    michalewicz,
    offset,
    outside_tube,
    rosenbrock,
    styblinski_tang,
    terraces,
    wavy_lattice,
    worst_case,
)
from benchmarks.suite.grey_box import (
    calibration,
    chain,
    decay,
    oscillator,
    reactor,
    sizing,
    spill,
    stressed_bars,
    washer,
)
from benchmarks.suite.problem import Problem, cube, failing
from benchmarks.suite.simulators import (
    batch_reactor,
    columns,
    evaporators,
    feeder,
    heated_slab,
    pipe_network,
    reactor_train,
    recycle_plant,
)
from pysurrogate.casestudies.problems._continuous import (
    branin,
    goldstein_price,
    hartmann,
    rastrigin,
    shekel,
)
from pysurrogate.casestudies.problems._integer import g01, g04, g06, g09, waves

BEAM = [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)]
PLANT = [(520, 720), (1, 20), (280, 400), (4, 40), (0.02, 0.5), (0.8, 3), (0.5, 4), (0.7, 0.995)]

TUNING = {
    "smooth": [
        bbob("ellipsoid", 2, 3),
        bbob("rotated-rosenbrock", 9, 4),
        bbob("discus", 11, 6),
        bbob("sphere", 1, 30),
        bbob("rotated-rosenbrock", 9, 8),
        bbob("ellipsoid", 2, 10),
    ],
    "many valleys": [
        Problem(
            "tilted-branin-2", [(-5, 10), (0, 15)], lambda x: branin(x) + 5 * x[0], -16.64402157
        ),
        Problem("hartmann-6", [(0, 1)] * 6, hartmann, -3.32236801),
        Problem("ackley-10", cube(10, 15), ackley, 0.0),
        bbob("gallagher-101", 21, 3),
        bbob("gallagher-101", 21, 5),
        bbob("gallagher-101", 21, 8),
        Problem("alpine-10", cube(10, 12), alpine, 0.0),
        Problem("funnel-7", cube(7, 10), partial(funnel, 2, 6, 1.1, 2), 0.0),
        Problem("pointed-funnel-9", cube(9, 10), partial(funnel, 1.5, 4, 0.9, 0.6 + pi / 2), 0.0),
        bbob("separable-rastrigin", 3, 8),
        bbob("rotated-rastrigin", 15, 5),
        bbob("weierstrass", 16, 5),
        bbob("griewank-rosenbrock", 19, 6),
        bbob("lunacek", 24, 5),
        Problem("shekel-4", [(0, 10)] * 4, partial(shekel, 7), -10.40294057),
        Problem("michalewicz-5", [(0, pi)] * 5, michalewicz, -4.687658),
        Problem("styblinski-tang-10", cube(10, 5), styblinski_tang, -391.661657),
    ],
    "rough": [
        Problem("terraces-6", cube(6, 5), terraces, 0.0),
        Problem("levels-4", cube(4, 5), levels, 0.0),
        Problem("worst-case-5", cube(5, 2), worst_case, 0.0),
        Problem("absolute-misfit-8", cube(8, 2), absolute_misfit, 0.0),
        bbob("attractive-sector", 6, 5),
        Problem("flagged-bowl-4", cube(4, 2), flagged_bowl, 0.0),
        Problem("batch-reactor-6", [(298, 398)] * 6, batch_reactor, -61.0512393),
    ],
    "constrained": [
        Problem("g06-2", [(13, 100), (0, 100)], g06, -6961.81387558),
        Problem("g07-10", cube(10, 10), g07, 24.30620907),
        Problem("g24-2", [(0, 3), (0, 4)], g24, -5.50801327),
        Problem("coil-spring-3", [(0.05, 0.2), (0.25, 1.3), (2, 15)], coil_spring, 1.26652328),
        Problem("g10-8", [(100, 1e4), *[(1e3, 1e4)] * 2, *[(10, 1e3)] * 5], g10, 7049.24802),
        Problem("g18-9", [*cube(8, 10), (0, 20)], g18, -0.8660254),
        Problem("concave-knapsack-5", [(0, 1)] * 5, concave_knapsack, -17.0),
        Problem("concave-polytope-10", [(0, 1)] * 10, concave_polytope, -8.063857),
    ],
    "mixed-integer": [
        Problem(
            "pressure-vessel-4",
            [(1, 30), (1, 30), (10, 200), (10, 200)],
            pressure_vessel,
            6059.714335,
            integers=[0, 1],
        ),
        Problem(
            "synthesis-7", [(0, 1)] * 4 + [(0, 3)] * 3, synthesis, 4.5795824, integers=range(4)
        ),
        Problem(
            "lattice-bowl-8",
            cube(8, 10),
            lambda x: sqrt(1 + lattice_bowl(x, 8, 30)) - 1,
            0.0,
            integers=range(8),
        ),
        Problem("mixed-g09-7", cube(7, 10), g09, 682.816015, integers=range(3)),
        Problem("mueller-c10-5", cube(5, 100), waves, -529.699642, integers=range(2)),
        Problem("mueller-c14-12", [(-10, 30)] * 12, rastrigin, -12.0, integers=range(5)),
    ],
    "grey-box": [
        calibration("decay-4", [(1, 10), (0.8, 4), (1, 10), (0.05, 0.6)], decay, [7, 1.5, 3, 0.2]),
        calibration("oscillator-3", [(1, 10), (0.05, 1.5), (0.5, 5)], oscillator, [7.5, 0.35, 3.7]),
        sizing("cantilever-5", np.array([61, 37, 19, 7, 1]), 3, (1, 12)),
        chain(
            "reactor-chain-6",
            reactor,
            3,
            6.97104171,
            lambda x, y: [20 * y[2] + sum(x[::2]) + 0.5 * sum(t**2 for t in x[1::2])],
        ),
    ],
    "failing": [
        Problem(
            "failing-bowl-3", cube(3, 2), failing(lambda x: edge_bowl(x, 10), beyond_edge), 0.0
        ),
        Problem(
            "failing-branin-2",
            [(-5, 10), (0, 15)],
            failing(branin, lambda x: x[0] + x[1] > 5.5 and x[0] < 9.3),
            0.39788736,
        ),
        Problem("pockets-6", cube(6, 2), failing(lambda x: edge_bowl(x, 30), in_pocket), 0.0),
        Problem(
            "tube-8",
            cube(8, 2),
            failing(flagged_tube, outside_tube),
            0.0,
            start=(0.47, -1.49, -0.44, 1.07, -0.71, -0.58, 0.54, 0.86),
        ),
        Problem("reactor-train-4", [(0.2, 4), (280, 340)] * 2, reactor_train, -61.4686509),
        Problem("heated-slab-5", [(0.5, 9)] * 5, heated_slab, -13.1317677),
        Problem(
            "pinched-columns-4",
            [(0.8, 4), (1, 8)] * 2,
            partial(columns, volatilities=(2.0, 2.6), over_minimum=False),
            26.7135339,
        ),
        Problem(
            "evaporators-6",
            [(110, 160), (85, 140), (70, 125), (55, 110), (40, 90), (0.1, 0.5)],
            evaporators,
            38.9281052,
            start=(125, 110, 95, 78, 52, 0.18),
        ),
    ],
    "noisy": [
        Problem("noisy-bowl-4", cube(4, 2), lambda x: edge_bowl(x, 3), 0.0, noise=0.1),
        Problem("noisy-branin-2", [(-5, 10), (0, 15)], branin, 0.39788736, noise=0.5),
        Problem("noisy-hartmann-6", [(0, 1)] * 6, hartmann, -3.32236801, noise=0.05),
        Problem("noisy-bowl-8", cube(8, 2), lambda x: edge_bowl(x, 5), 0.0, noise=0.3),
        Problem("noisy-styblinski-tang-3", cube(3, 5), styblinski_tang, -117.498497, noise=2.0),
        Problem("noisy-g24-2", [(0, 3), (0, 4)], g24, -5.50801327, noise=0.1),
    ],
}

PUBLISHED = {
    "smooth": [
        bbob("rosenbrock", 8, 2),
        bbob("rotated-ellipsoid", 10, 5),
        bbob("bent-cigar", 12, 3),
        bbob("different-powers", 14, 20),
    ],
    "many valleys": [
        Problem("goldstein-price-2", cube(2, 2), goldstein_price, 3.0),
        Problem("hartmann-3", [(0, 1)] * 3, hartmann, -3.86278451),
        Problem("levy-8", cube(8, 10), levy, 0.0),
        bbob("gallagher-21", 22, 4),
        bbob("bueche-rastrigin", 4, 5),
        bbob("schaffer", 17, 10),
        bbob("schwefel", 20, 6),
    ],
    "rough": [
        bbob("step-ellipsoid", 7, 5),
        bbob("sharp-ridge", 13, 5),
        Problem("flagged-beam-4", BEAM, flagged_beam, 1.72485231),
        Problem(
            "stepped-columns-6",
            [(1.05, 3), (1, 8)] * 3,
            partial(columns, volatilities=(1.8, 3.0, 4.5), over_minimum=True),
            34.5667156,
        ),
        Problem("pipe-network-5", [(0.4, 2.5)] * 5, pipe_network, 30.1792638),
    ],
    "constrained": [
        Problem("g04-5", [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)], g04, -30665.53867),
        Problem("g08-2", [(0.5, 10), (0.5, 10)], g08, -0.09582504),
        Problem("g09-7", cube(7, 10), g09, 680.63005737),
        Problem("welded-beam-4", BEAM, welded_beam, 1.72485231),
        Problem("g01-13", [*[(0, 1)] * 9, *[(0, 100)] * 3, (0, 1)], g01, -15.0),
    ],
    "mixed-integer": [
        Problem(
            "speed-reducer-7",
            [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
            speed_reducer,
            2994.471066,
            integers=[2],
        ),
        Problem(
            "mixed-bowl-6",
            cube(6, 10),
            lambda x: log(1 + lattice_bowl(x, 3, 100)),
            0.0,
            integers=range(3),
        ),
        Problem("wavy-lattice-4", cube(4, 8), wavy_lattice, 0.0, integers=[0, 1]),
        Problem(
            "integer-g04-5",
            [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)],
            g04,
            -30512.449995,
            integers=range(5),
        ),
        Problem(
            "mixed-ackley-6",
            cube(6, 15),
            lambda x: ackley(x + offset(6, 15) % 1),
            0.0,
            integers=range(3),
        ),
    ],
    "grey-box": [
        calibration(
            "spill-4",
            [(7, 13), (0.02, 0.12), (0.01, 3), (30.01, 30.295)],
            spill,
            [8.5, 0.095, 2.1, 30.08],
        ),
        sizing("tower-10", np.linspace(1, 10, 10) ** 2 / 40, 2, (0.2, 8)),
        Problem(
            "stressed-bars-8",
            [(0.1, 6)] * 8,
            stressed_bars,
            13.14837443,
            lambda x, y: [sum(x[:4]) + 0.6 * sum(x[4:]), *(y[i] - 1 for i in range(4)), y[4] - 1.2],
        ),
        chain(
            "washer-chain-6",
            washer,
            3,
            10.03784025,
            lambda x, y: [sum(t**2 for t in x[::2]) + 0.7 * sum(x[1::2]), y[2] - 0.1],
        ),
    ],
    "failing": [
        Problem(
            "failing-rosenbrock-2",
            cube(2, 2),
            failing(rosenbrock, lambda x: x[1] > 0.3 + 0.72 * x[0]),
            0.0,
        ),
        Problem(
            "failing-bowl-5", cube(5, 2), failing(lambda x: edge_bowl(x, 30), beyond_edge), 0.0
        ),
        Problem("feeder-6", [*[(0.1, 2.5)] * 3, *[(0, 1)] * 3], feeder, -13.0725843),
        Problem(
            "recycle-plant-8",
            PLANT,
            recycle_plant,
            -28.585783,
            start=(600, 8, 310, 15, 0.3, 1.5, 2.0, 0.9),
        ),
    ],
    "noisy": [
        Problem("noisy-hartmann-3", [(0, 1)] * 3, hartmann, -3.86278451, noise=0.05),
        Problem("noisy-bowl-6", cube(6, 2), lambda x: edge_bowl(x, 10), 0.0, noise=0.3),
    ],
}

PROBLEMS = {p.name: p for half in (TUNING, PUBLISHED) for group in half.values() for p in group}
