"""Which move gives the next global point."""

from pysurrogate._types import Array
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.exploration.poll import poll
from pysurrogate.solvers._method import Proposal

# The moves that take turns.
_SMOOTH_MOVES = (Explorer.propose, poll, Explorer.propose, Explorer.hop, Explorer.propose)
_RUGGED_MOVES = (Explorer.hop, poll, Explorer.hop, poll, Explorer.propose)


def global_point(explorer: Explorer) -> Array | Proposal | None:
    if (stocked := explorer.stock.take()) is not None:
        return stocked
    if not explorer.may_be_rugged:
        return explorer.propose()
    moves = _RUGGED_MOVES if explorer.is_rugged() else _SMOOTH_MOVES
    if moves is _SMOOTH_MOVES and explorer.surrogate.corrected:  # the rugged one knows far less
        return explorer.propose()
    turn = len(explorer.search.points) // explorer.stock.size
    return moves[turn % len(moves)](explorer)
