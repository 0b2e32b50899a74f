"""The numbers behind `auto`'s design and global phase. Lengths are shares of each range."""

# How the budget is spent
DESIGN_PER_INPUT, DESIGN_EXTRA = 1.5, 2  # a little more than a linear model needs
GLOBAL_SHARE = 0.25  # of the budget, at most, before the first descent; descents gain the digits
GLOBAL_BUDGET_PER_INPUT = 30  # a larger budget goes to more basins, not to a longer global phase
POINTS_BETWEEN_DESCENTS = 3  # enough to offer a new start, too few to delay it
POINTS_BETWEEN_WITH_LABELS = 9  # as a descent tries only the labels that it expects to gain
WINDOWS_BETWEEN_DESCENTS = 2  # among ripples or at the edge of failure, where descents gain little
VERDICT_POINTS = 5  # after so many, the rugged and the smooth surrogates are compared again

# A design that fails. Its reach is the width round the best point that it still fills.
REACH_AFTER_FAILURE, REACH_AFTER_SUCCESS = 0.5, 1.25  # factors that balance when a quarter fail
LEAST_REACH = 0.05  # nearer points would give slopes, but nothing to steer by
BLIND_REACH_AFTER_FAILURE, LEAST_BLIND_REACH = 0.8, 0.3  # until one works, failures say less
LEAST_FIRST_REACH = 0.25  # the share of its usual first radius that a descent gets even so
DESIGN_CANDIDATES, SAFE_DESIGN_CANDIDATES = 100, 20  # of the safest, the remotest is taken

# Probes of unbounded variables. An effect is a change in a result, as a share of its usual one.
PROBE = 0.1  # the length of a probe, which is as far as a design reaches
UNDONE = 0.01  # of that: a probe that the constraints have cut shorter says nothing of a size
FAINT = 1e-3  # a variable of less effect would seem to have none to the surrogates
LEAST_CHANGE = 1e-5  # of a result's level; the usual change counts as no less
WILD = 1e4  # a probe that changes each output by so many times its value has gone far too far
FROM_ZERO = 5  # times its value: a result that a probe changes by more was all but zero
TRACE = 1e-12  # of its size: a smaller stream is what a subsolver leaves of none
NARROWEST = 1e-9  # of the start value; a smaller size would leave too few digits
NARROWING = 1e-3  # of a size that is a mere guess, after its probe has failed
RESIZING_ROUNDS = 4  # enough for twelve decades

# Candidates
UNIFORM_CANDIDATES = 200  # anywhere, to find new basins
NEAR_CANDIDATES, NEAR_WIDTH = 200, 0.2  # round good points, which uniform ones seldom come near
REGION_CANDIDATES = 50  # inside the known constraints, which may leave no other candidate
RIVALS = 3  # the best points outside all descents, round which candidates are drawn too
RIVAL_CHANCE = 0.5  # of seeking improvement on a rival; on a polished optimum, little is expected
FEW_COORDINATES = 3  # near candidates change one, so many or all; changing many seldom helps
RELABELLING_STEP = 1.0  # in deviations: a third of the choices that would move get another label
REFINED_CANDIDATES = 5  # the best so many are refined, in place of a local solver,
REFINING_CANDIDATES = 80  # by so many new ones
REFINING_WIDTHS = (0.1, 0.03)  # at each of these distances; a descent does the finer work
RUGGED_WIDTHS = (1.5, 1, 0.3, 0.1)  # factors of all those distances, as ripples have any length
POLL_CANDIDATES = 300  # along the axes through the best point
VERTEX_STARTS = 4  # corners from which the surrogates are solved, at some milliseconds each
VERTEX_MARGIN = 1e-4  # of each constraint's scale, so that the solution counts as surely feasible

# Scores
MARGINS = (0, 0.02, 0.1)  # the least gain sought among ripples, in turn, or they are only polished,
MARGIN_POINTS = 3  # each for so many points,
GOOD_SHARE = 0.1  # as shares of the rise from the best objective to this quantile of them all
LOW_SAMPLE = 1  # the sorted sample that gives the spread; the very lowest is too unsteady
LEAST_RELATIVE_SPREAD, LEAST_SPREAD = 1e-15, 1e-300  # so that exact algebra divides by no zero
LEAST_DISTANCE = 1e-3  # from earlier points; nearer ones teach a global surrogate nothing
PENALTY_RADIUS = 0.15  # in each coordinate, round points under way, to send workers apart
PENALTY_POWER = 10  # of the distance; expected improvement spans many decades

# The ring, under noise
RING_SHARE = 0.5  # of the budget; the rest comes first, and finds the valley
RING_RISE = 12  # in deviations of the noise: slopes are then well known, and the model still holds
MOST_RING_RISE = 0.15  # of the objective's scale, or loud noise would spread it over the whole box
RING_CANDIDATES, RING_WIDTHS = 400, (0.01, 0.02, 0.05, 0.1, 0.2)  # as its radius may be any
OPTIMUM_WIDTHS = (0.1, 0.03, 0.03, 0.01, 0.003)  # at which the predicted optimum is refined
OPTIMUM_POINTS = 2  # the last so many are the predicted optimum

# Restarts
START_CANDIDATES = 15  # the best so many are tested for a new basin; worse ones seldom win
START_SHARE = 0.5  # without surrogates, the start is the remotest of this better share,
LEAST_START_CANDIDATES = 3  # or of so many, to leave a choice
PATH_POINTS = 9  # between a start and an optimum, enough to meet a broad ridge
RIDGE = 0.02  # of their difference in objective; a lower ridge may be the surrogates' error
INFEASIBLE_RIDGE = 0.01  # likewise, of infeasibility above that at the path's ends

# When a run without `max_evals` is done
FAINT_GAIN = 1e-3  # of the objective's scale; a smaller expected improvement is a tail's doing
OTHER_STARTS = 3  # from which the algebra is solved over the surrogates, where that is unknown,
OTHER_GAIN = 1e-4  # and the share of the objective's size that a solution must gain
