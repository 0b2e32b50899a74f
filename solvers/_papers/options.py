"""Options that several of the papers' methods share."""

from typing import Any

from pysurrogate import _checks as checks
from pysurrogate._fits import selection
from pysurrogate.errors import OptionError
from pysurrogate.models import MARS, RBF, Kriging, Mixture, Polynomial, Surrogate
from pysurrogate.solvers._search.method import Option

_LETTERS = {"R": RBF(), "K": Kriging(), "M": MARS(), "P": Polynomial(3)}


def surrogate_named(name: str, value: Any) -> Surrogate:
    """Return a surrogate for itself, its name, or its letters in Mueller's table 3.1."""
    if isinstance(value, str) and value and set(value) <= set(_LETTERS):
        members = [_LETTERS[letter] for letter in dict.fromkeys(value)]
        return members[0] if len(members) == 1 else Mixture(members)
    try:
        model = selection.named(value)
    except OptionError as error:
        raise OptionError(
            f"{error} The option {name} also takes letters from R, K, M and P."
        ) from None
    assert model is not None
    model._check_options()
    return model


def surrogate(default: str) -> Option:
    text = (
        "A model, its name, or letters for a mixture: R (cubic RBF), K (kriging), M (MARS), P"
        ' (full cubic polynomial), as in "RK".'
    )
    return Option("surrogate", default, surrogate_named, text)


def constraints(default: str = "penalty") -> Option:
    text = 'How simulated constraints enter: "penalty" or "response-surface".'
    return Option("constraints", default, checks.one_of("penalty", "response-surface"), text)


def initial(default: str) -> Option:
    return Option(
        "initial",
        None,
        checks.whole_number,
        f"Points in the first design. By default {default}, for k variables.",
    )


CANDIDATES = Option("candidates", 1000, checks.whole_number, "Random candidates in each group.")
CAP_AT_MEDIAN = Option(
    "cap_at_median",
    True,
    checks.flag,
    "Whether values above the median are fitted as the median, which keeps the surface from"
    " swinging. The thesis does so only to penalties.",
)
