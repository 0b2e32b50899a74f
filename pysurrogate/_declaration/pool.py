"""Pools: the units that share a simulator, and so its results and its surrogates."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from pysurrogate._declaration.unit import Unit
from pysurrogate._declaration.variable import family

Member = TypeVar("Member", bound=Unit)


def name_pools(units: Sequence[Unit]) -> None:
    """Give each unit the name of its pool: that of its block, where this is the whole block."""
    groups: dict[Hashable, list[Unit]] = {}
    chosen = {(unit.simulator.identity, i) for unit in units for i in unit.labels}
    for unit in units:
        identity = unit.simulator.identity
        # Units with different texts have nothing to share, unless those are labels of some choice.
        words = tuple(
            (i, text)
            for i, text in unit.constants.items()
            if isinstance(text, str) and (identity, i) not in chosen
        )
        numbers = tuple(i for i in unit.varying if (identity, i) in chosen and i not in unit.labels)
        groups.setdefault((identity, words, numbers) if identity else unit.name, []).append(unit)
    sizes = Counter(family(unit.name) for unit in units)
    for first, *others in groups.values():
        families = dict.fromkeys(family(unit.name) for unit in (first, *others))
        is_whole = sum(sizes[name] for name in families) == 1 + len(others)
        name = " + ".join(families) if is_whole else f"{first.name} and {len(others)} more"
        for unit in (first, *others):
            unit.pool = name if others else first.name


def pools(units: Iterable[Member]) -> dict[str, list[Member]]:
    """Return the members of each pool."""
    members: dict[str, list[Member]] = {}
    for unit in units:
        members.setdefault(unit.pool, []).append(unit)
    return members


def common_names(names: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Return a name for each input of a pool. Those of an array are each member's variables."""
    common = [own[0] if len(set(own)) == 1 else family(own[0]) for own in zip(*names)]
    return tuple(f"{n}[{i}]" if common.count(n) > 1 else n for i, n in enumerate(common))
