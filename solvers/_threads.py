"""The limit on BLAS's threads while the solver computes."""

from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """Limit BLAS while we compute: our matrices are small, and the simulators need the cores."""
    return _libraries().limit(limits=1, user_api="blas")
