"""The numbers behind `auto`'s care for failures and flags. Lengths are shares of each range."""

FLAG_SAMPLES = 5  # with fewer, an output may have two values by chance

# The plane, for steps
CAUTION = 0.4  # the limit lies this share of the way from the gap's middle to the safe points
PLANE_POINTS = 300  # the nearest so many place it, which bounds the time that it takes
RELEVANT_RADII = 3  # a failure farther than so many half diagonals of the trust region is ignored
KEPT = 2 / 3  # of the points, the nearest, each time that no plane parts them: the edge is curved
BIAS_SCALE = 10.0  # makes the offset cheap in the norm, so that the margin is nearly the widest
SEPARABLE = 1e-10  # a smaller residual of the least-squares problem means that no plane exists

# The classifier, for global points
LENGTHS = (0.05, 0.15, 0.5)  # of its kernel in each coordinate: from pockets to one smooth edge
NUGGETS = (1e-3, 0.1)  # a sharp edge, or one that is blurred
CELL = 0.03  # one point stands for each cell, or a descent's crowd would choose the kernel
CLASSIFIED = 100  # points of each class at most, as a fit's time grows with their cube
FAILED_SHARES = (0.1, 0.2)  # of the cells tried; as failures rise from the one to the other,
LEAST_CHANCES = (0.5, 0.9)  # so does the chance of working that a candidate needs,
SAFEST = 0.1  # unless it is in the safest such share: some candidate must remain
