"""The numbers behind `auto`'s fronts. Objectives count in shares of their range on the front."""

# The horizon
HORIZON_PER_INPUT = 15  # simulations for the first, which is enough for a usable front
HORIZON_REACH = 1.5  # a budget within so many horizons is planned for as one
LEAST_FILL = 0.2  # of it, between two searches of the ends, where no candidates can be drawn

# The ends
ROUGH_ENDS = (0.3,)  # the shares of the horizon after which they are sought,
FIRST_ENDS = (0, 0.45)  # or where no candidates can be drawn,
ROUGH_END = 1e-2  # to this precision, which is enough to frame the front
BLIND_END = 1e-3  # or this while the front is one point, and the design's far wider range stands in
PRECISE_END = 1e-6  # the precision at the horizon
END_SHARE = 0.05  # of the horizon, for each end and each time,
LEAST_END_STEPS = 2  # but at least so many,
COUPLED_END_STEPS = 2  # and so many times that where no candidates have come near the ends

# The predicted front
POPULATION = 100  # points, about as many as a budget could simulate
OFFSPRING = 150  # of each kind, in each generation
GENERATIONS, FIRST_GENERATIONS = 3, 15  # for each new fit, which mostly changes little
MUTATION_WIDTHS = (0.3, 0.1, 0.03, 0.01)  # in the unit cube
BLEND_REACH = 0.25  # beyond each parent, in their distance
INTEGER_STEPS = 1.5  # that an offspring takes on average

# Cautious and bold points
CAUTION = 1.0  # standard errors by which a cautious point is taken to be worse than predicted,
CAUTIOUS_SPREAD = 0.4  # and the share of them that it keeps, so that some point always scores
FIRST_PAUSE, LONGEST_PAUSE = 2, 8  # cautious points between two bold ones
COMPARED = 3  # the last so many cautious points set the gain that a bold one must beat
WIDE_LIMITS = (1.5, 10)  # of a bold point's reference, which is else the worst that was simulated
BOLD_SPREAD = (
    2  # times its standard errors, as a fit to one piece of the front is too sure of the rest
)
VERDICT_POINTS = 5  # after so many, the rugged and the smooth surrogates are compared again

# Scores
REFINING_WIDTHS = (0.1, 0.02)  # at which the best candidates are varied
POLISH_RADIUS = 0.5  # in the unit cube: another label may need quite other numbers
POLISH_SCALE = 0.05  # a polished point may slide along the front by a tenth of this
BACK_OFF = 2  # standard errors inside each inequality, which leave a chance of 2% to miss it
LEAST_BACK_OFF = 1e-8  # of a constraint's scale, for what SLSQP leaves
LEAST_DISTANCE = 1e-4  # from earlier points
FAINT_GAIN = 1e-5  # of hypervolume: a run without `max_evals` is done when less is expected

# Gaps, where no candidates can be drawn
GAP_RADIUS, LEAST_GAP_RADIUS = 1.5, 0.1  # in the distance of its sides, and in the unit cube
FREE_SHARE = 0.8  # of a step's gain, which hidden variables must give alone to save the simulation
RESTORATION_STEPS = 4  # for one point, after which the next gap is the better use
