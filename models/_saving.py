"""Writing fitted surrogates as versioned JSON."""

import hashlib
import json
from typing import Any

import numpy as np

from pysurrogate._files import drafted
from pysurrogate._types import FilePath

FORMAT, VERSION = "pysurrogate-surrogate", 1


def write(path: FilePath, content: dict[str, Any]) -> None:
    """Write `content`, which may hold surrogates and arrays. An old file survives a failure."""
    encoded = encode(content, 0)
    document = {"format": FORMAT, "version": VERSION, "sha256": digest(encoded)}
    with drafted(path, "surrogate") as draft:
        draft.write_text(json.dumps(document | {"content": encoded}) + "\n", encoding="utf-8")


def digest(encoded: Any) -> str:
    return hashlib.sha256(json.dumps(encoded, sort_keys=True).encode()).hexdigest()


def encode(value: Any, inputs: int) -> Any:
    """Return the value as plain JSON. `inputs` is their number in the model that it belongs to."""
    if hasattr(value, "_saved"):
        return value._saved(getattr(value, "n_features_in_", inputs))
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, dict):
        return {"items": [[key, encode(item, inputs)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        items = [encode(item, inputs) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value
