"""Pools: the units that share a simulator, and so its results and its surrogates."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from pysurrogate._declaration.unit import Unit
from pysurrogate._declaration.variable import Variable, family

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


def merged(members: Sequence[Unit]) -> Unit:
    """Return the pool as one unit. A constant that differs between members is an input of that."""
    first = members[0]
    if len(members) == 1:
        return first
    constants = {
        position: value
        for position, value in first.constants.items()
        if all(member.constants.get(position) == value for member in members)
    }
    names = common_names([member.simulator.inputs for member in members])
    variables = [dict(zip(member.columns, member.input_variables)) for member in members]
    inputs: list[Variable] = []
    choices = {}
    for i, name in enumerate(names):
        if i in constants:
            continue
        if any(i in m.labels or isinstance(m.constants.get(i), str) for m in members):
            each = (m.choices.get(i) or [m.constants[i]] for m in members)
            choices[i] = tuple(dict.fromkeys(label for labels in each for label in labels))
            inputs += [Variable(name, 0, 1, integer=True, choice=name, label=x) for x in choices[i]]
        else:
            pairs = zip(members, variables)
            spanned = [own.get((i, None)) or _constant(m.constants[i]) for m, own in pairs]
            inputs.append(_spanning(name, spanned))
    outputs = zip(*(member.output_variables for member in members))
    return Unit(
        name=first.pool,
        simulator=replace(first.simulator, inputs=names),
        constants=constants,
        labels={
            i: tuple(dict.fromkeys(label for m in members for label in m.labels.get(i, ())))
            for i in {i for member in members for i in member.labels}
        },
        choices=choices,
        input_variables=[
            replace(v, log=v.lower > 0 and (v.log or v.name in first.simulator.log_scale))
            for v in inputs
        ],
        output_variables=[_spanning(each[0].name, each) for each in outputs],
    )


def common_names(names: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Return a name for each input of a pool. Those of an array are each member's variables."""
    common = [own[0] if len(set(own)) == 1 else family(own[0]) for own in zip(*names)]
    return tuple(f"{n}[{i}]" if common.count(n) > 1 else n for i, n in enumerate(common))


def _constant(value: float) -> Variable:
    return Variable("", value, value, value, integer=isinstance(value, int))


def _spanning(name: str, variables: Sequence[Variable]) -> Variable:
    """Return a variable that can take the values of all these."""
    catalogues = [variable.catalogue for variable in variables]
    return Variable(
        name,
        lower=float(min(variable.lower for variable in variables)),
        upper=float(max(variable.upper for variable in variables)),
        start=variables[0].start,
        integer=all(variable.integer for variable in variables),
        catalogue=tuple(sorted(set().union(*catalogues))) if all(catalogues) else (),
        log=any(variable.log for variable in variables),
        units=max(variable.units for variable in variables),
    )
