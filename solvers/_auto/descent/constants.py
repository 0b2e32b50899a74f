"""The numbers behind `auto`'s descents.

Lengths are shares of each range, and infeasibility is that of `Scales`. A ratio is a step's actual
gain over its predicted one.
"""

# Radius
FIRST_RADIUS = 0.2  # about as far as the few first samples can be trusted
LARGEST_RADIUS = 0.5  # the region then spans a bounded box
LEAST_RADIUS = 1e-9  # shorter steps change the objective by no more than rounding
POOR_RATIO = 0.1  # up to here a step is a miss, and the region shrinks
GOOD_RATIO = 0.6  # above this it grows,
GROWTH = 2  # to so many times the step's length
EXACT_RATIO = (
    1e-3  # a ratio this near one, where a variable is unbounded, may mean too small a size,
)
UNBOUNDED_GROWTH = 10  # so the region grows by this instead
SHRINK = 0.75  # after a miss; slower than is usual, as each miss also improves the surrogates
SHRINK_INPUTS = 4  # with more inputs it shrinks still slower: a miss more often means ignorance
MISS_LENGTHS = 100  # a region is first cut to so many lengths of the missed step,
DEEPEST_CUT = 0.5  # but to no less than this share, as one miss may be bad luck
GROSS_RATIO = -10  # below this, or
GROSS_FUNNELS = 2  # beyond so many funnels, a miss is gross: the region is surely too large
GROSS_SHRINK, GROSS_MISS_LENGTHS = 0.5, 2  # then in place of SHRINK and MISS_LENGTHS
FAILURE_SHRINK = 0.9  # for each failure in a row; slight, as the plane cuts the next step short
IMPROVEMENT_SHRINK = 0.8  # after a model-improving step that gained nothing, so that these end
REPEAT_SHRINK = 0.5  # after a step that led to no new point, so that the next one differs

# Funnel
FIRST_FUNNEL = 0.3  # lets early steps cut corners through mildly infeasible ground
FUNNEL_EQUALITIES = 4  # with more that couple it widens in step, as their violations are summed
FUNNEL_OVER_START = 1.5  # an infeasible start must lie inside it, with room to move
FUNNEL_SHRINK = 0.85  # after each step towards feasibility, which forces convergence to it
RESTORING_FALL = 0.5  # a step that leaves less of the infeasibility is real progress,
RESTORING_RATIO = 0.2  # so it counts with at least this ratio, whatever its objective
LEAST_RESTORED = 0.01  # a smaller fall in infeasibility gives no sound estimate of the multiplier
LAST_STEPS = 2  # simulations kept for regaining feasibility, since the answer must be feasible
LAST_STEPS_COUPLED = 6  # likewise where recycles must close, which takes several Newton steps

# Restoration, before the first descent
RESTORATION_STEPS = 10  # enough for Newton's method from afar; a descent goes on from there
RESTORATION_MISSES = 4  # each halves the steps; after them, the way is left to a descent

# Jumps
JUMP_GROWTH = 1.5  # of their radius, after one was accepted
RADIUS_AFTER_JUMP = 0.5  # of that, at least: the continuous optimum has moved too
LEAST_JUMP_RADIUS = 0.02  # the continuous variables need some room to follow a jump
JUMP_MISSES, JUMP_MISSES_PER_VARIABLE = 6, 2  # allowed in a row: about one each way, and some spare
HIDDEN_JUMP_VARIABLES = 3  # hidden ones count up to so many: the subsolver weighs all at once
JUMP_DISCOUNT = 0.5  # of a jump's predicted gain, for each recent miss
JUMP_PAUSE = 2  # steps after a fruitless search for a jump, which takes long

# Which steps are worth a simulation
PRECISION = (
    1e-8  # the least gain, as a share of the objective's local scale; a fit resolves no more
)
AWAY = 0.05  # from the centre, for a point to give that scale, which a steep function's design inflates
LEAST_SCALE = 1e-9  # of the design's scale; a point that differs by less is an equal optimum
TIE = 1e3  # least gains within which a second basin counts as the same optimum
CATCH_UP_STEPS = 100  # a second basin is left if it needs more such steps to overtake the first
RESTORING_SHARE = 0.99  # from an infeasible centre, a step must promise less than this share of it
FEASIBLE_STEP = 1e-4  # from a feasible one, it may be predicted no more infeasible than this
LEAST_SPACING, SPACING = 1e-14, 1e-3  # from earlier points: absolute, and in the step's own lengths
PENDING_SPACING = 0.3  # from points under way, in its lengths, so that workers do not duplicate
SAMPLE_SPREADS = (1, 3, 3)  # of sampled gradients, in standard errors, tried before a descent ends
RADIUS_ON_PIECES = 0.01  # at least, since misses at a kink have shrunk it for no fault of the fits
UPHILL = 1e-3  # of the objective's scale: a solve that ends so far above the centre has failed
UNSOLVED_STEPS = 2  # that are tried again in a smaller region, before a descent ends in doubt
MISSES_BEFORE_GEOMETRY = 3  # in a row, after which the samples are suspected, and not the radius

# Pauses. Gains are shares of the objective's scale, made in a window of the latest simulations.
WINDOW_EXTRA = 4  # a window has so many more than there are inputs, to hold a gradient and a step
SLOW_GAIN, SHORT_MOVE = 1e-3, 0.01  # a descent that gains and moves less is only polishing
RUGGED_GAIN = 0.03  # among ripples, other moves soon gain more than this
CATCH_UP_WINDOWS = 3  # a descent that would need more to overtake the best point is given up
PLATEAU_POINTS = 3  # equal to the best, beside it, mean a plateau, which only global points leave
POLISH_PER_INPUT = 3  # simulations kept for the best valley, at the budget's end
LONGEST_PAUSE = 1.0  # in the simulations made before it, so that a run cut short is polished too

# Geometry
GEOMETRY_STEP = 0.5  # in radii, so that the new sample stays relevant when the region shrinks
INFORMATIVE_STEPS = 4  # samples farther than so many such steps count ever less
UNEXPLORED = 0.01  # a direction's summed squared cosines, below which its slope is a guess
DIRECTIONS = 3  # tried at most, as each may need a subsolver
GEOMETRY_SPACING = 0.3  # in steps; a point that the constraints push nearer a sample adds nothing
OWN_RADIUS = 0.02  # of the centre's values: points within a few such radii show a local optimum
SMALL_SHARE = 0.1  # of their ranges: where values are less, the range says little of their scale
FITTED_RADII = 30  # of those; a fit would explain the near samples away as noise on farther ones
ZERO_SHARE = 1e-5  # a smaller value may stand for zero, which has no scale

# The subproblem on arrays. Violations are in half widths of the region.
STEP_SOLVE = (40, 1e-10)  # SLSQP's iterations and tolerance: the last steps need many digits
JUMP_SOLVE = (20, 1e-6)  # rough, as a step will polish the jump
STEP_VIOLATION, JUMP_VIOLATION = 1e-6, 1e-3  # beyond these SLSQP has failed, and we restore
RESTORATION_ITERATIONS = 30  # of least squares on the violations
RESTORED_VIOLATION = 1e-4  # below this the objective is tried again from there,
RETRY_ITERATIONS = 25  # in so many iterations
SMALL_WIDTH = 0.01  # in a region this small the constraints are nearly linear,
OUT_OF_REACH = 30  # so one that is so many half widths away for each variable is left out
UNDEFINED = 1e30  # stands for NaN, from which SLSQP could not step back
ROUNDING_SHARES = (0.5, 0.5, 1.0)  # of the open integers, fixed in turn so that the rest can adapt
PAIR_MOVES = 800  # of two integers, tried at once; along a constraint no single move may gain
INTEGER_ROUNDS = 30  # of neighbourhood search, each one prediction on arrays
MIXED_ROUNDS, MIXED_MOVES = 2, 2  # with continuous variables, where each move costs an SLSQP solve
FEASIBLE_PREDICTION = 1e-7  # less predicted infeasibility is SLSQP's tolerance, and counts as none

# The subproblem in Pyomo
CURVATURE_WIDTH = 0.25  # in radii: an expansion should hold over a step, not at one point,
CURVATURE_WIDTHS = (1e-4, 0.02)  # but wider than rounding, and narrower than a length scale
SOLVER_GAP = 1e-8  # by which an interior-point solver stops short of a bound, or of the centre

# Closing. Violations are shares of each constraint's usual variation.
SETTLED = 1e-5  # of the objective's scale: once steps promise less, the centre is worth closing
CLOSING_STEPS = 3  # Newton steps from a millionth to rounding, kept back at the budget's end
CLOSING_MISSES = 2  # in a row, after which the simulator is taken to allow no more
CLOSING_FALL = 0.5  # a step that leaves more of the shortfall is a miss
CLOSING_REACH = 1e3  # the region's radius, in violations,
LEAST_CLOSING_RADIUS = 1e-4  # but at least this, which a solver can tell from a point
CONCESSION = 3  # times the least shortfall reached, so that points as good as that pass too
CLOSABLE = 1e-3  # a larger violation is none that a simulator's rounding would leave

# Guards against rounding
SAME_VALUE = 1e-12  # coordinates that differ by less are equal
SAME_POINT = 1e-9  # likewise, after SLSQP
TINY = 1e-300  # keeps a divisor positive
