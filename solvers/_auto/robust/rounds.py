"""Each round simulates the design and the draw that most reduce the doubt about the decision.

Once little is left, the safe design is made an answer. A round goes by the points so far and not by
a memory of its own, so a run can be resumed at any one.
"""

from collections.abc import Generator
from typing import Any

import numpy as np

from pysurrogate._algebra.prediction import Aim
from pysurrogate._risk.errors import MOST_WATCHED, Errors
from pysurrogate._risk.estimator import MARGIN
from pysurrogate._types import Array
from pysurrogate.solvers._auto.robust.answers import Answers
from pysurrogate.solvers._auto.robust.designs import BOLD, SAFE, Design, Designs
from pysurrogate.solvers._auto.robust.points import any_draw, first_design, is_new
from pysurrogate.solvers._search.front import gaps
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import WAIT, Ending, Steps
from pysurrogate.solvers._search.search import Search

GAP = 0.005  # of the objective's scale, between the safe and the bold design, when a run may end
NARROWER, LEAST_GAP = 0.2, 1e-5  # with a budget to spend, each next answer has such a share of it
FRONT_GAP = 0.03  # likewise, of a gap in a front
FRONT_POINTS, MOST_FRONT_POINTS = 12, 40  # without a budget, and with one
FAR = 2  # times the gap that is allowed: a larger standard error is far from an end
HOPELESS = 0.2  # of the least violation: if the doubt is less than that, no design is feasible
HOPELESS_PER_INPUT = 4  # simulations, before which that is not believed
RIVAL_PAUSE, LAST_RIVALS = 3, 3  # rounds between other starts, and those tried before a run ends
RIVAL_GAIN = 0.1  # of the gap that is allowed, by which another start must do better
REPORTED = 4  # times that gap, in spreads, is the error of a statistic that is only reported
LEAST_TESTS = 3  # draws beyond the first design, as errors that were never checked mean little
UNSOLVED_PER_INPUT = 2  # draws that are tried although the surrogates give them no solution

_DONE = "No design promises a gain beyond the doubt. Give max_evals to narrow that further."
_EXACT = "The doubt about the design has become too small to resolve."
_TRACED = "The front has no wide gap left."
_SPENT = Ending("budget", "What is left of the budget is too little to check another design.")
_NONE = Ending("stall", "No design was found that meets the limits with their margins.")
_STUCK = Ending("stall", "A better design was predicted, but could not be made to meet the limits.")


def under_uncertainty(search: Search) -> Steps:
    yield from first_design(search)
    rounds = Rounds(search)
    if search.problem.has_front:
        return (yield from _front(rounds))
    gap = search.budget.precision or GAP
    while True:
        if ending := (yield from rounds.settle(gap)):
            return ending
        if search.budget.may_finish:
            return _DONE
        if (gap := gap * NARROWER) < LEAST_GAP:
            return _EXACT


def _front(rounds: "Rounds") -> Steps:
    """Settle each end of the front, and then the middle of its widest gap, one after the other."""
    search, designs = rounds.search, rounds.designs
    designs.measure(designs.errors(rounds.safe), rounds.safe)
    good, scales = tuple(designs.spreads.good), tuple(designs.spreads.objectives)
    for end in range(len(good)):
        designs.aim = Aim(good, scales, end)
        if ending := (yield from rounds.settle(GAP)):
            return ending
    tried: set[frozenset[Point]] = set()
    most = FRONT_POINTS if search.budget.may_finish else MOST_FRONT_POINTS
    while search.front and len(search.front) < most and len(tried) < 2 * most:
        untried = (gap for gap in gaps(search.front) if frozenset(gap.sides) not in tried)
        if (gap := next(untried, None)) is None:
            break
        tried.add(frozenset(gap.sides))
        designs.aim, rounds.safe, rounds.bold = gap.aim, gap.sides[0].z, gap.sides[1].z
        if (yield from rounds.settle(FRONT_GAP)) is _SPENT:
            return _SPENT
    return _TRACED


class Rounds:
    """`safe` and `bold` are the latest such designs, as points of the unit cube."""

    def __init__(self, search: Search) -> None:
        self.search, self.designs = search, Designs(search)
        self._answers = Answers(self.designs)
        self.safe, self.bold = (search.answer or search.points[-1]).z, search.points[-1].z
        self._count = self._tried = 0  # the rounds of one answer, and the unsolved draws in all

    def settle(self, tolerance: float) -> Generator[Any, Any, Ending | None]:
        """Go on until a design within the tolerance is an answer, or return why none can be."""
        search, designs, is_feasible = self.search, self.designs, self.search.standings.is_feasible
        is_settled, self._count = False, 0
        while True:
            errors = designs.errors(self.safe)
            is_short = (spare := search.remaining - self._answers.cost(errors)) <= 0
            if is_short and search.pending:
                yield WAIT
                continue
            if is_short and is_feasible(search.points[-1]):
                return None if is_settled and search.budget.may_finish else _SPENT
            designs.measure(errors, self.safe)
            safe = self._last_safe(errors) if is_short else self._safe(errors, tolerance)
            allowed = tolerance * designs.scale(safe.objective)
            if not is_short:
                is_settled = not (yield from self._learns(errors, safe, allowed, is_settled))
                if not is_settled:
                    continue
                if not safe.infeasibility and (yield from self._reports_better(errors, tolerance)):
                    continue
            if search.pending:
                yield WAIT
                continue
            (safe,) = designs.rated(designs.leaning(errors, SAFE), self.safe[None])
            if not self._answers.is_resolved(errors, safe):
                is_settled = False
                continue
            self.safe, holds = self._answers.chosen(errors, safe, np.inf if spare < 0 else allowed)
            if (yield from self._answers.is_complete(self.safe, holds)):
                if is_short and not is_settled:
                    return _SPENT
                made = search.drawn.of(search.drawn.design(self.safe))
                if any(map(is_feasible, made)):
                    return None
                return _STUCK if search.answer else _NONE

    def _safe(self, errors: Errors, tolerance: float) -> Design:
        """Return the safe design. While its errors alone rule out an end, it is not solved for."""
        designs, starts = self.designs, np.array([self.safe, self.bold])
        leaning = designs.leaning(errors, SAFE)
        safe = min(designs.rated(leaning, starts))
        doubt = designs.prices(errors, self.safe) @ errors.own
        if not doubt > FAR * tolerance * designs.scale(safe.objective):
            safe = designs.solved(leaning, starts)
        self.safe = safe.z
        return safe

    def _last_safe(self, errors: Errors) -> Design:
        """Return the safe design when no round is left in which a bold one could lead to it."""
        designs = self.designs
        starts = np.array(
            [self.safe, self.bold, *designs.rivals(errors, self.safe, LAST_RIVALS, SAFE)]
        )
        safe = designs.solved(designs.leaning(errors, SAFE), starts)
        self.safe = safe.z
        return safe

    def _learns(
        self, errors: Errors, safe: Design, allowed: float, was_settled: bool
    ) -> Generator[Any, Any, bool]:
        """Simulate the bold design at its most telling draw, and return whether that was worthwhile.

        An answer that has been begun is given up only for twice the gap.
        """
        search, designs = self.search, self.designs
        allowed *= 2 if was_settled else 1
        bold, own = self._bold(errors, safe, allowed, has_rivals=not was_settled)
        self.bold = bold.z
        (cautious,) = designs.rated(designs.leaning(own, SAFE), bold.z[None])
        if cautious < safe:  # it is well known itself
            safe, self.safe = cautious, bold.z
        is_near = self._is_near(safe, bold, own, allowed)
        is_untested = search.drawn.worth < search.drawn.needed + LEAST_TESTS
        if not is_near or is_untested or self._doubts_rate(own):
            return (yield from self._simulates(bold.z, own.best_draw(designs.prices(own, bold.z))))
        is_patient = self._tried < UNSOLVED_PER_INPUT * search.problem.most_inputs
        if is_patient and (unsolved := own.outlook.unsolved) is not None:
            self._tried += 1
            return (yield from is_new(search, bold.z, unsolved))
        return False

    def _reports_better(self, errors: Errors, tolerance: float) -> Generator[Any, Any, bool]:
        """Simulate a draw for a statistic that is only reported, and return whether any needs one."""
        if not len(places := np.flatnonzero(~errors.slopes.any(axis=1))):
            return False
        errors = self.designs.errors(self.safe)
        places, vagueness = np.intersect1d(places, errors.urgent[:MOST_WATCHED]), errors.vagueness()
        if vagueness[places].max(initial=0) <= REPORTED * tolerance:
            return False
        prices = np.zeros(len(errors.own))
        prices[places] = vagueness[places] / np.maximum(errors.own[places], 1e-300)
        return (yield from self._simulates(self.safe, errors.best_draw(prices)))

    def _simulates(self, z: Array, draw: Array) -> Generator[Any, Any, bool]:
        """Simulate the draw or, if that is known, any other. Return whether one was new."""
        if (yield from is_new(self.search, z, draw)):
            return True
        return (yield from is_new(self.search, z, any_draw(self.search)))

    def _bold(
        self, errors: Errors, safe: Design, allowed: float, has_rivals: bool
    ) -> tuple[Design, Errors]:
        """Return the bold design with its errors. At times, and before an end, other starts compete."""
        designs, self._count = self.designs, self._count + 1
        bold = designs.solved(designs.leaning(errors, BOLD), np.array([safe.z, self.bold]))
        own = designs.errors(bold.z)
        (cautious,) = designs.rated(designs.leaning(own, SAFE), bold.z[None])
        count = LAST_RIVALS if self._is_near(min(safe, cautious), bold, own, allowed) else 0
        count = count or int(self._count % RIVAL_PAUSE == 1)
        for start in designs.rivals(errors, safe.z, count) if count and has_rivals else ():
            found = designs.solved(designs.leaning(designs.errors(start), BOLD), start[None])
            theirs = designs.errors(found.z)
            (found,) = designs.rated(designs.leaning(theirs, BOLD), found.z[None])
            if found < Design(bold.infeasibility, bold.objective - RIVAL_GAIN * allowed, bold.z):
                return found, theirs
        return bold, own

    def _doubts_rate(self, errors: Errors) -> bool:
        """Return whether a few stray failures break a limit, which more successes could yet clear."""
        belief = errors.outlook.belief
        allowed = min(each.allowance for each in errors.outlook.measures)
        trials = belief.trials + self.search.remaining
        least = belief.rate * belief.trials / trials
        is_open = (
            belief.rate - belief.rate_error < allowed < belief.rate + MARGIN * belief.rate_error
        )
        return is_open and least + MARGIN * (least / trials) ** 0.5 < allowed

    def _is_near(self, safe: Design, bold: Design, errors: Errors, allowed: float) -> bool:
        search = self.search
        if bold.infeasibility:
            has_looked = len(search.points) >= HOPELESS_PER_INPUT * (search.problem.most_inputs + 1)
            is_open = safe.infeasibility > (1 + HOPELESS) * bold.infeasibility
            return has_looked and not is_open
        gap = safe.objective - bold.objective
        if not search.drawn.scenarios.are_closing.all():  # neither leans in its equalities
            doubt = float(self.designs.prices(errors, bold.z) @ errors.own)
            gap = max(gap, (SAFE - BOLD) * doubt)
        return not safe.infeasibility and gap <= allowed
