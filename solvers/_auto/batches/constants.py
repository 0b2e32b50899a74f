"""The numbers behind `auto`'s batches."""

PARALLEL = 3  # points under way, from which a descent is worth more of them than its own steps
FITS_A_ROUND = 8  # in the time of one simulation; results come no faster with more of them
STEP_SHARE = 0.4  # of the points under way, at most, that are steps; more would repeat each other

# Sampled steps
SAMPLE_QUADRATICS = 2  # under way in a descent, in the terms of a quadratic; more teach little more
DAMPING = 0.7  # a step is shortened by up to this share, as a fit to few new results overshoots
JITTER = 0.4  # it then moves aside by up to so many lengths, or the batch would span few directions

# Elsewhere
GLOBAL_BATCH = 16  # points from one set of candidates, which holds no more that are good
BATCH_SPACING = 0.3  # between them, in their distances from all earlier points
SIDE_DESCENTS = 8  # at once, at most, since each has its own fit
SIDE_SHARE = 0.75  # of the spare workers that may go to those; global points find their starts
