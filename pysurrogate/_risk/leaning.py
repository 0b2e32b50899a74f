"""The model as a solve sees it: over the statistics, with each row some standard errors off."""

from dataclasses import dataclass, replace

import numpy as np

from pysurrogate._algebra.prediction import Aim, Prediction
from pysurrogate._risk.draws import Draws
from pysurrogate._risk.errors import EDGE_ERROR, Errors
from pysurrogate._risk.outlook import BLUR, FAILURE_STEP
from pysurrogate._risk.scenarios import Linearised
from pysurrogate._types import Array

ERROR_STEP = 1e-3  # of a range, over which the errors' slopes are taken
SAMPLING_MARGIN = 3.0  # standard errors of sampling, by which every solve keeps inside each limit


@dataclass(frozen=True)
class Leaning:
    """Predicts as a `Composite` does, but for the worse if `lean` is above zero.

    Two more inequalities keep failures from the draws, and from the nominal values. `offsets` are
    added to the measures, and `sampling` is the error of these. With `draws`, it goes by those.
    """

    errors: Errors
    lean: float
    offsets: Array | float = 0.0
    sampling: Array | float = 0.0
    aim: Aim | None = None
    draws: Draws | None = None

    @property
    def inequalities(self) -> int:
        return len(self.errors.outlook.scenarios.flow.rules.inequalities) + 2

    @property
    def heeds_failures(self) -> bool:
        """Whether they steer. A hopeful solve trusts none that only the surrogates predict."""
        outlook = self.errors.outlook
        return bool(outlook.belief.edges) or (outlook.has_failures and self.lean > 0)

    @property
    def is_flat(self) -> bool:
        """Whether some measure has no slope over much of the space."""
        kinds = [each.kind for each in self.errors.outlook.measures]
        return self._has_jumps or "probability" in kinds

    def mean(self, points: Array) -> Prediction:
        designs = self.designs(points)
        measures = self.measures(designs)
        rows, slopes, heights = self._rows(designs, measures + self.offsets)
        errors = self.errors.at(designs) if self.lean else np.zeros((1, len(self.errors.own)))
        at = self._joined(rows + self._shifts(errors, slopes), self._hazards(measures, heights))
        return at.aimed(self.aim)

    def tangent(self, point: Array) -> tuple[Prediction, Prediction]:
        outlook, scenarios = self.errors.outlook, self.errors.outlook.scenarios
        space, decisions = scenarios.problem.space, scenarios.decisions
        design = outlook.at_nominal(self.designs(point[None])[0])
        # Differences go inwards, as the units are not asked beyond their bounds.
        sides = np.where(point + FAILURE_STEP > space.high, -1.0, 1.0)[decisions]
        moves = sides * space.stretch(design[: space.size])[decisions]
        tangent = outlook.secant if self._has_jumps else outlook.tangent
        measures, by_moves = tangent(design, moves)
        near = np.tile(design, (len(decisions) + 1, 1))
        near[1:, decisions] += ERROR_STEP * np.diag(moves)
        rows, slopes, heights = self._rows(near, np.tile(measures + self.offsets, (len(near), 1)))
        own, by_statistics = np.split(slopes[0], [len(decisions)])
        shifts = self._shifts(self.errors.at(near), slopes[:1])
        by_rows = moves[:, None] * own + by_moves[:, :-1] @ by_statistics
        by_rows += (shifts[1:] - shifts[0]) / ERROR_STEP
        by_hazards = np.column_stack([by_moves[:, -1], (heights[1:] - heights[0]) / ERROR_STEP])
        at = self._joined(rows[0] + shifts[0], self._hazards(measures[None], heights[:1])[0])
        by = np.zeros((space.size, by_rows.shape[1] + 2))
        by[decisions] = sides[:, None] * np.nan_to_num(np.hstack([by_rows, by_hazards]))
        named = self._joined(by[:, :-2], by[:, -2:])
        if self.aim:
            aimed = np.nan_to_num(self.aim.slopes(at.objectives, named.objectives))
            named = replace(named, objectives=aimed[:, None])
        return at.aimed(self.aim), named

    def measures(self, designs: Array) -> Array:
        """Return them without their offsets. Fewer draws need more blur."""
        blur = BLUR if self.draws is None else 2 * BLUR
        return self.errors.outlook.statistics(designs, self.draws, blur)

    def designs(self, points: Array) -> Array:
        """Return the designs at points of the unit cube, with the outlook's tears as a guess."""
        outlook, scenarios = self.errors.outlook, self.errors.outlook.scenarios
        designs = np.tile(outlook.design, (len(points), 1))
        values = scenarios.problem.space.relaxed(points)
        designs[:, scenarios.decisions] = values[:, scenarios.decisions]
        return designs

    @property
    def _has_jumps(self) -> bool:
        return self.heeds_failures or self.errors.outlook.scenarios.has_steps

    def _rows(self, designs: Array, measures: Array) -> tuple[Array, Array, Array]:
        """Return the rows, their slopes by decisions and statistics, and the nominal heights."""
        belief, scenarios = self.errors.outlook.belief, self.errors.outlook.scenarios
        table = belief.solved(designs, scenarios.nominal[None])
        table[:, scenarios.statistics] = measures[:, :-1]
        columns = np.concatenate([scenarios.decisions, scenarios.statistics])
        linearised = Linearised(scenarios, table, belief, columns)
        outcomes = belief.with_heights(linearised.values(scenarios.operands), linearised.inputs)
        return linearised.values(scenarios.rows), linearised.slopes(scenarios.rows), outcomes[:, -1]

    def _shifts(self, errors: Array, slopes: Array) -> Array:
        scenarios = self.errors.outlook.scenarios
        count, flow = len(scenarios.statistics), scenarios.flow
        weights = np.abs(slopes[:, -count:])
        shifts = self.lean * ((errors[:, None, :count] @ weights)[:, 0] + errors[:, count + 1 :])
        sampling = np.broadcast_to(self.sampling, count + 1)[:count] @ weights
        flow.named(shifts).inequalities[:] += SAMPLING_MARGIN * flow.named(sampling).inequalities
        flow.named(shifts).equalities[:] = 0
        return shifts

    def _hazards(self, measures: Array, heights: Array) -> Array:
        margin = self.lean * EDGE_ERROR * bool(self.errors.outlook.belief.edges)
        return np.column_stack([(measures + self.offsets)[:, -1], heights]) + margin

    def _joined(self, rows: Array, hazards: Array) -> Prediction:
        scenarios = self.errors.outlook.scenarios
        objectives, below, zero = scenarios.flow.named(rows).parts
        below = np.concatenate([below, hazards], axis=-1)
        return Prediction(objectives, below, zero[..., ~scenarios.are_closing])
