"""The numbers behind `auto` on shared simulators.

Lengths are shares of a pool's cube. Errors are shares of an output's range over the simulations,
and gains of the objective's size at the solution.
"""

# When this way is taken
LEAST_MEMBERS = 3  # of a pool; with two, a whole point costs hardly more than a single call
FEW_UNITS = 6  # up to so many, the start values are cheap enough to be simulated first

# The design
DESIGN_PER_INPUT, DESIGN_EXTRA = 2, 2  # a slope and a curvature along each input
CANDIDATES_PER_POINT = 5  # to choose from, among the members of solutions under random wishes
SOLUTIONS = (4, 30)  # the least and the most of those, which also size the outputs
DESIGN_ROUNDS = 6  # while too few have worked; by then a broken simulator has ended the run

# Learning
QUADRATICS = 4  # times the samples that a quadratic needs: the most calls before the first point
SURE = 7e-3  # over the number of units: a smaller error is not worth a call, beside a point's cost
GRAVE = 10  # times that; such an error would waste a whole point, and so may exceed the allowance,
OVERDRAFT = 1.5  # up to so many times
TREND = 0.02  # the error that is allowed away from the solution
BEYOND = 0.01  # the weight of doubt beyond the failure boundary
EDGE = 0.05  # and, on it, of the distance from a sample
SLOPE_SPREAD = 2  # of sampled slopes, in standard errors, as a fit to few samples is too sure
SLOPE_STEP = 0.02  # over which they are sampled: well below a length scale
REGRET = 4  # least gains that they may promise, at a solution that is fit to be verified
RIVALS = 2  # samples of them in a row must promise less, as one may by chance
APART = 0.2  # from calls under way, below which a candidate counts less
LEAST_DISTANCE = 1e-4  # from a sample; a call that is nearer teaches a global fit nothing
TIME_SHARE = 0.3  # of what is left of a time limit, so that a point can still be verified
CHOICE_GROWTH = 1.5  # of the samples, after which SCIP makes the discrete choices again

# Verifying
GAIN_PER_CALL = 5e-7  # a point must promise this for each of its units
MARGIN = 10  # standard errors inside each inequality: all must hold, and true errors are larger
MARGIN_SAMPLES = 6  # of the errors, from which those are taken
NEAR_MARGINS = 4  # an inequality with more slack than this needs none
POOR_RATIO = 0.1  # of the promised gain; a point that gains less, and
RESTORING_FALL = 0.5  # leaves more than this of the violation, is a miss
MISSES = 3  # in all, after which each member gets a local surrogate and a trust region
ROUNDS = 12  # likewise; smooth simulators take three
ROUGHNESS = 1e-3  # likewise if a correction is larger, as at a kink,
SURPRISE = 3e-3  # or if the last point was predicted worse,
RESOLVED = 0.01  # or if a member's own range is less, so that it looks like one point

# Solving the algebra over expansions
FIRST_RADIUS = 0.08  # of a member's move, within which an expansion has no optimum of its own
GROWTH = 3  # of a radius that binds, at most
TOLERATED_ERROR = 3e-3  # of an expansion at the end of a move; beyond it the radius is halved
ROUGH, EXACT = 1e-5, 1e-10  # errors that end the solves while learning, and before verifying
STILL = 1e-6  # a shorter move ends them too, as the error is then the surrogate's rounding
SOLVES = 15  # at most; Newton's method needs a few once the radii no longer bind
CURVATURE_WIDTH = 1e-3  # wider than rounding, and narrower than a length scale
CLOSED = 3 * ROUGH  # an output farther from its prediction shows that the algebra is infeasible

# Other valleys
BASIN_CANDIDATES = 100  # at random in each member's box
BASIN_GAIN = 1e-3  # of its outputs' worth, which another place must promise
LOOKS = 3  # for them in a round, at most, as each takes many solves
OPTIMISM = 2  # standard errors, by which a place that is worth a call may be better than predicted

# Quadratics over a member's whole box, for discrete choices
WIDE_POINTS_PER_TERM = 4  # at random in the box,
WIDE_WEIGHT = 0.05  # which count this much beside the places where members are,
OWN_WEIGHT = 30  # and its own place this much, so that the incumbent is not misjudged

# Unbounded inputs
RESPACING = 2  # the cube is laid out anew when the samples span so many times more, or less
EXTRAPOLATION = 1.0  # spans of the samples, by which a solution may leave them

# The failure boundary, in half widths of the gap from its middle towards the successes
CAUTION = 1.0  # of a point that is to be verified, as one failure spoils it;
CAUTION_GROWTH = 2  # times this after each that did
FAILURE_RADIUS = 0.25  # of the region round a member, to which a failure must be relevant
ON_EDGE = 1e-4  # a member that is nearer than this lies on the boundary
