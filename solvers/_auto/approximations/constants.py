"""The numbers behind `auto`'s use of approximations. Evidence is a difference of costs, in nats."""

# Trust
TESTS = 1  # other simulations before the design may be cut short
SURE = 2.5  # the mean evidence of a unit's outputs that this takes, which chance seldom gives
MOST_EVIDENCE = 8.0  # for one output in that mean, so that an exact one does not hide the rest
WORTH = 0.5  # for each simulation; an approximation that costs and gains less is no longer called,
HEARING = 5  # once it has been compared with so many simulations

# Screening. A doubt is what was unknown of the approximation at a point before it was called there.
LEAST_PRICE = 0.01  # a free call counts as this, or rounding alone would ask for more
CHANGE_SHARE = 0.3  # times the price: a doubt below that share of the predicted change is idle
SCREENING_COST = 0.15  # in simulations, at most, for the proposals held back before each
SCREENING_DELAY = 0.5  # likewise, for the workers that end during a call and must wait
MOST_SCREENS = 8  # each of which takes a search of the surrogates
SURROUND = 0.3  # of a step's length: the distance of the free calls round its end

# Evolution
MEMBERS_PER_INPUT, MOST_MEMBERS = 15, 150  # differential evolution's usual population
GENERATIONS = 40  # enough to tell the basins apart; a descent gains the digits
CROSSOVERS = (0.2, 0.9)  # for inputs that act apart, and together
WEIGHTS = (0.4, 0.9)  # the range of a difference's
CLIMBERS = 8  # from the best of the first generation, as the last lies in one valley
CLIMB_PER_INPUT, MOST_CLIMB = 30, 300  # steps, which bring each near its valley's floor
CLIMB_WIDTH, CLIMB_GROWTH = 0.1, 1.5  # of the first step, and its factor after a gain
PATH = (0.25, 0.5, 0.75)  # shares of the way between two optima at which a ridge is sought
RUNNERS_UP = 2  # other valleys that are simulated too, as the simulator may rank them otherwise,
RUNNER_UP_SHARE = 0.5  # if they lack less than this share of the best one's depth

# The rehearsal. Counts for each input are for one more than there are.
CHECKS = 12  # places at which an approximation may fail before the run begins without it
CALLS_PER_INPUT = 20  # at most, as in a run of the default budget
COST_PER_INPUT = 0.45  # in simulations, at most: more saves no more, and is lost if it misleads
COST_SHARE = 0.2  # of the budget, at most, so that little is lost if it misleads
LEAST_CALLS_PER_INPUT = 3  # with fewer, it would get no further than its design
PRECISION = 1e-3  # of the objective's scale; the true optimum lies further off
FREE_PRECISION = 1e-7  # likewise, where further calls cost nothing
TIME_SHARE = 0.1  # of the time that is left, for each of evolution, climbs and rehearsal
