"""The numbers behind `auto`'s use of approximations. Evidence is a difference of costs, in nats."""

# Trust
TESTS = 3  # simulations before the design may be cut short: two changes seldom agree by chance
SURE = 3.0  # the evidence that this takes, as a mean over a unit's outputs,
MOST_EVIDENCE = 8.0  # of which none counts for more, so that one exact output does not hide the rest
DISMISSED = -2.0  # below this for every output, an approximation that costs is no longer called,
HEARING = 5  # once it has been compared with so many simulations

# Screening. A doubt is what was unknown of the approximation at a point before it was called there.
LEAST_PRICE = 0.01  # a free call counts as this, or rounding alone would ask for more
CHANGE_SHARE = 0.3  # times the price: a doubt below that share of the predicted change is idle
SCREENING_COST = 0.5  # in simulations, at most, for the calls before each
MOST_SCREENS = 8  # each of which takes a search of the surrogates
SURROUND = 0.3  # of a step's length: the distance of the free calls round its end

# Evolution
MEMBERS_PER_INPUT, MOST_MEMBERS = 15, 150  # differential evolution's usual population
GENERATIONS = 40  # enough to tell the basins apart; a descent gains the digits
CROSSOVERS = (0.2, 0.9)  # for inputs that act apart, and together
WEIGHTS = (0.4, 0.9)  # the range of a difference's

# The rehearsal. Counts for each input are for one more than there are.
CHECKS = 12  # places at which an approximation may fail before the run begins without it
CALLS_PER_INPUT = 20  # at most, as in a run of the default budget
COST_PER_INPUT = 1.5  # in simulations, at most: what the design that it may save would cost
COST_SHARE = 0.2  # of the budget, at most, so that little is lost if it misleads
LEAST_CALLS_PER_INPUT = 3  # with fewer, it would get no further than its design
PRECISION, FREE_PRECISION = 1e-4, 1e-7  # of the objective's scale; the true optimum lies further off
TIME_SHARE = 0.25  # of the time limit
