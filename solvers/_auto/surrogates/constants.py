"""The numbers behind `auto`'s surrogates. Costs are minus log probabilities, in nats."""

import numpy as np

# Samples
WINDOW = 200  # simulations fitted at most, since a fit's time grows with their cube
WINDOW_PER_INPUT = 4  # widens it where there are so many inputs that slopes would be unknown
LOCAL_QUADRATICS = 4  # a descent fits so many times the samples that a quadratic needs
LOCAL_EXTRA = 12  # and these, without which one or two inputs would have too few
REACH = 30  # times a local variable's size or value, beyond which a sample is of another scale
THINNING = 0.003  # least distance between a global fit's samples, or a descent's would outweigh all
OUTLIER_GAP = 1e5  # a change so many times the next smaller one is a marker, such as 1e20,
OUTLIER_SIZE = (
    1e5  # if also so many times the output's size; near an optimum, honest ones have gaps
)
OUTLIER_CLIP = 2  # a marker becomes so many times the largest honest change: still the worst
LARGEST_CHANGE = 1e100  # its square must not overflow

# Kernel. The logarithms are of the linear and quadratic weights, the nugget and the noise variance.
LOWEST_LOGS = np.array([-8.0, -8.0, -30.0, -70.0])  # each term is then as good as absent
HIGHEST_LOGS = np.array([25.0, 25.0, 0.0, 25.0])  # each term then outweighs all the others
SCALES_ACROSS = 2.0  # by default, the unit cube's diagonal is so many length scales long
LABEL_DISTANCE = 0.25  # between two labels, in ranges of a number: so near that each teaches all
NOISY_LOG_NOISE = -3  # a noisy unit starts with noise of a twentieth of the process variance
FULL_METRIC_INPUTS = 12  # with more, a rotation has too many parameters to learn
OWN_KERNEL_OUTPUTS = 12  # with more, all outputs share one kernel, to keep a refit quick
LOG_NUGGET_RISE = 2  # of the nugget's logarithm, when the covariance cannot be factorised
LARGE_NUGGET = 1e-6  # if this has not helped, a sample lies on the centre, and the noise rises too

# Prior: the weight of each belief
EQUAL_SCALES = 5  # inputs are scaled to their ranges, so their length scales should be alike
USUAL_SCALE = 0.7  # their mean should be near the default, but weakly so
NO_ROTATION = 5  # few samples fit some rotation by chance
SMALL_POLYNOMIAL = 0.04  # the linear and quadratic weights should be near one, very weakly
NO_NUGGET = 0.03  # for each step in its logarithm: simulators are mostly smooth
NO_NOISE = 0.3  # likewise, unless the unit is declared noisy

# Transforms
OUTPUT_WARP_COST = 1.5  # some of the many transforms tried would win by chance
INPUT_WARP_COST = 3.0  # the evidence that logarithms of the inputs must have for them
RANGE_OVER_GAP = np.array([0.3, 1, 3, 10, 40, 200, 3e3, 1e5])  # asymptotes tried, far to near
ASYMPTOTES_ABOVE = 5  # of those, tried above the data; outputs seldom crowd so against a ceiling
ASYMPTOTES_NOISY = 4  # of those, tried under noise, which a near asymptote would magnify
REFINEMENTS = np.array([0.7, 0.9, 0.98, 1, 1.02, 1.1, 1.4])  # of the last gap, to home in on it
LEAST_GAP = 1e-9  # between asymptote and data, in ranges; any nearer is lost in rounding
LEAST_GAP_NOISY = 0.09  # the next draw must not cross the asymptote
TIE = 1e-15  # of the range, within which two samples have the same value
MOST_GAP = 100  # any farther, and the transform is a straight line
NO_INPUT_WARP = 1e-9  # a straight line to rounding, and safe to divide by
LEAST_WARP = 0.05  # a logarithm over a narrower range is as good as a straight line
USUAL_WARP = 9.0  # that of a range of one decade
LEAST_LOWER_BOUND = 1e-3  # in ranges; an input that starts at zero is shifted by this for its log

# Approximations
TRUST = 1.0  # the head start of the corrected process: the user believes in the approximation
SCALE_SPREADS = np.array([0, 10, 1e3, 1e6, 1e12])  # Zellner's g: from a scale of 1 to any at all
FREE_SCALE_COST = 1.0  # of each but the first, as most approximations are meant to match
LOG_LINK_COST = 0.5  # so that a difference serves where a ratio explains no more
CHEAP_WINDOWS = 2  # an approximation's local fit has so many times the samples, as they are at hand
LATEST_SHARE = 0.4  # of those are the latest calls, which lie where steps are about to go
GRADING = 0.1  # the others' least spacing, over their distance from the centre
SURROUND, MOST_SURROUND = 0.5, 0.05  # free calls round a centre: over the nearest sample's distance
SURVEY_PER_INPUT = 20  # free calls all over the box, for the global surrogate

# Tuning
EFFORT = 8  # evaluations of the likelihood in a usual refit, which must take milliseconds
TUNED_KERNELS = 3  # tuned in one refit, in turn, so that many outputs cost no more than a few
SLOW_SAMPLES = 90  # from here on one more sample changes little, and tuning grows rarer
SURPRISE = 25  # a rise in cost from one refit to the next that calls for tuning at once
SETTLED = 6.0  # tuning that gains less doubles the pause before the next
LONGEST_PAUSE = 8  # refits, so that a slow drift is still followed
COMPARISON_GROWTH = 0.5  # input transforms are compared when the samples grow by this share,
COMPARISON_SAMPLES = 3  # and by at least so many,
CLEAR_LEAD, CLEAR_GROWTH = 10, 1.0  # or, after a lead in cost that few samples overturn, by this
SHARED_GROWTH = 1 / 3  # sooner for a pool, where a stale fit can cost a call for every member
COMPARISON_EFFORT = 12  # for each of them, as the loser has not been tuned since the last
HOPELESS = 80  # a second start that costs so much more than the first seldom overtakes it
GUESSES_PER_EFFORT = 0.5  # tried before L-BFGS; a few in turn reach all within some refits
METRIC_STEP = 0.3  # L-BFGS's unit for a relative change of the metric,
LOG_STEPS = (2, 2, 3, 2)  # and for each logarithm, which matter only by large factors
GRADIENT_TOLERANCE = 0.05  # of L-BFGS; a fraction of a nat changes no prediction
COST_TOLERANCE = 1e11  # its `factr`, in machine epsilons, likewise loose

# Guesses: jumps that the likelihood's gradient, flat along an absent term, would never make
SHORTER, MUCH_SHORTER, LONGER = 2.5, 3, 3  # factors of the length scales
ROUGH_LOG_NUGGET, ROUGH_QUADRATIC_RISE = -6, 2  # ripples on a bowl
FINE_LOG_NUGGET = -15  # a simulator's loose inner tolerance
LOUD_NOISE = -5  # the log of a share of the usual variance: noise that was not declared
FAINT_NOISE = -18  # likewise: a simulator that prints few digits
SMOOTHER_FALL = 8  # of nugget and noise together: what looked rough was only unexplored
POLYNOMIAL_RISE = 6  # of the linear and quadratic weights together: a quadratic explains nearly all

# Guesses at a narrow valley
VALLEY_LOGS = (-1, 10, -5)  # the quadratic term rules, and the nugget takes what it leaves
VALLEY_SCALE = 10.0  # the least inverse length scale across the valley
VALLEY_ASPECT = 0.01  # along the valley over across it, if only one direction is steep
LEAST_ASPECT = 0.003  # keeps the metric invertible along a level direction
VALLEY_NEAR = 1e-4  # samples within this squared distance weigh alike in the quadratic fit
VALLEY_LOG_NUGGET = -12  # above this, hyperparameters count as a valley's

# The rugged process. Each width is half the one before, and a share of the ranges.
JOINT_WIDTHS, WIDEST_JOINT = 5, 0.4  # a mixture of so many Gaussians is as rough as a Matérn kernel
ADDITIVE_WIDTHS, WIDEST_ADDITIVE = 4, 0.24  # down to what some twenty samples an input can resolve
UPDATES_PER_EFFORT = 0.5  # of the weights, which start from the last ones
LEAST_WEIGHT = 1e-8  # of the largest; a term is then as good as absent
REVIVAL = 1e-3  # is added now and then, as a weight near zero would take long to come back
ROUGHNESS_RISE = 100  # of the last weight, when the covariance cannot be factorised
LEAST_BUMPS = 1e-3  # of the variance; an output with less is not rugged
HEAD_START_PER_INPUT, MOST_HEAD_START = 3, 14  # the smooth process's many parameters overfit
JOINT_COST = 24  # times the joint terms' share: valleys that follow no pattern need restarts

# Posterior samples and derivatives
POSTERIOR_SAMPLES = 24  # stratified, so that so few give a steady median and spread
SAMPLE_RANK = 40  # of a sample at many points; a smooth process has few large errors left
DIFFERENCE_STEP = 1e-6  # in the unit cube, near the best for central differences

# Guards against rounding and overflow
TINY = 1e-300  # keeps a logarithm finite
LEAST_VARIANCE = 1e-15  # of the prior one, which is all that their difference resolves
RESOLVED_VARIANCE = 1e-13  # likewise, where it is divided by
LARGEST_EXPONENT = 50  # of a restored output, so that a wild prediction stays finite
SAFE_EXPONENT = 300  # up to which exp(x) and exp(-x) can be formed apart
NEGLIGIBLE_ONE = 30  # from here on exp(x) - 1 is exp(x) to rounding
LEAST_ARGUMENT = 1e-9  # of an input's logarithm, which a computed input might push below zero
NO_OUTPUT_WARP = 1e-150  # stands for zero where it is divided by
