"""The draws that decide a design's limits, at which it is simulated before it is an answer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pysurrogate._risk.errors import MOST_WATCHED, Errors
from pysurrogate._types import Array

BAND = 0.15  # of the operand's spread, within which the likeliest draw at a tail's edge is sought
# Of that spread too, how near to the edge a simulated draw must come to stand for that one.
NEAR = {"worst": BAND / 10, "mean": np.inf, "std": np.inf}
USUALLY_NEAR = 2 * BAND


class Deciding:
    """`rows` has a draw for each limit, the nearest first, and for the most urgent other tails.

    Its keys are the places of the statistics. `results` are the operands of simulated draws.
    """

    def __init__(self, errors: Errors) -> None:
        self._outlook = outlook = errors.outlook
        self.rows: dict[int, int] = {}
        self._edges: dict[int, float] = {}
        still: list[int] = []
        for rank, place in enumerate(errors.urgent):
            measure, is_urgent = outlook.measures[place], rank < MOST_WATCHED
            if not outlook.spreads[place]:
                still += [place] if measure.adverse or is_urgent else []
            elif measure.adverse or (measure.is_of_tail and is_urgent):
                self.rows[place], self._edges[place] = self._found(place)
        problem = outlook.scenarios.problem
        assert problem.roles is not None
        operands = (problem.working.statistics[place].operand for place in still)
        # Whether one that the draws may move has not moved so far, as an overflow may not.
        self.is_blind = not problem.roles.moving.isdisjoint(operands)

    def draws(self, results: Sequence[Array] = ()) -> list[Array]:
        """Return the uncertain values that are still to be simulated. Limits share what they can."""
        results, draws = list(results), []
        for place, row in self.rows.items():
            if not self._is_decided(place, results):
                draws.append(self._outlook.draws.values[row])
                results.append(self._outlook.outcomes[row])
        return draws

    def missed(self, results: Sequence[Array]) -> list[int]:
        """Return the places that clearly lack a draw, though later fits may have moved theirs."""
        return [p for p in self.rows if not self._is_decided(p, results, slack=USUALLY_NEAR)]

    def _is_decided(self, place: int, results: Sequence[Array], slack: float = 0.0) -> bool:
        near = NEAR.get(self._outlook.measures[place].kind, USUALLY_NEAR) + slack
        near *= self._outlook.spreads[place]
        return any(abs(own[place] - self._edges[place]) <= near for own in results)

    def _found(self, place: int) -> tuple[int, float]:
        """Return the likeliest draw at the edge of a measure's tail, and the operand at that edge.

        For a mean or a deviation, that is a draw one deviation above the mean.
        """
        outlook, measure = self._outlook, self._outlook.measures[place]
        outcomes, draws, edge = outlook.outcomes, outlook.draws, 0.0
        if measure.kind != "probability":
            kind = measure.kind if measure.kind == "worst" else "quantile"
            tail = measure.tail if measure.is_of_tail else ndtr(-1)
            plain = replace(measure, kind=kind, tail=tail, base=0.0, factor=measure.sign)
            edge = plain.weigh(outcomes, draws, outlook.belief.failing(outcomes))[0]
        gaps = np.where(outcomes[:, -1] < 0, np.abs(outcomes[:, measure.column] - edge), np.inf)
        is_at_edge = gaps <= BAND * outlook.spreads[place]
        if measure.kind == "worst" or not is_at_edge.any():
            row = int(np.nan_to_num(gaps, nan=np.inf).argmin())
            return row, outcomes[row, measure.column]
        return int(np.where(is_at_edge, np.sum(draws.normals**2, axis=1), np.inf).argmin()), edge
