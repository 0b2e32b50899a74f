"""Streams: a function sees a `Port` as nested dicts, and all else sees each number by one name."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

Tree = dict[Any, "Tree | str"]  # the dicts as the function has them, with a name for each number


def nested(tree: Tree, values: Mapping[str, Any]) -> dict[Any, Any]:
    return {
        key: values[branch] if isinstance(branch, str) else nested(branch, values)
        for key, branch in tree.items()
    }


def flattened(tree: Tree, result: Any) -> Any:
    """Return a function's result by the names of its numbers, if it has the tree's form."""
    if not (tree and (found := dict(_leaves(tree, result)))):
        return result
    return {**result, **found} if isinstance(result, Mapping) else found


def _leaves(tree: Tree | str, value: Any) -> Iterator[tuple[str, Any]]:
    """In place of a dict, there may be its values in order, or a lone one by itself."""
    if isinstance(tree, str):
        yield tree, value
        return
    if hasattr(value, "keys"):
        parts = {key: value[key] for key in tree if key in value}
    elif fields := getattr(value, "_fields", None):
        parts = {key: getattr(value, key) for key in tree if key in fields}
    elif isinstance(value, Sequence) or (isinstance(value, np.ndarray) and value.ndim):
        parts = dict(zip(tree, value)) if len(value) == len(tree) else {}
    else:
        parts = dict.fromkeys(tree, value) if len(tree) == 1 or value is None else {}
    for key, part in parts.items():
        yield from _leaves(tree[key], part)
