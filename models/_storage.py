"""Fitted surrogates as versioned JSON. Loading builds only the classes listed here."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pysurrogate._files import drafted
from pysurrogate._types import FilePath
from pysurrogate.errors import DataError
from pysurrogate.models._base import Surrogate
from pysurrogate.models._basis import Basis
from pysurrogate.models._formulas import as_text
from pysurrogate.models._kriging import Kriging
from pysurrogate.models._mars import MARS
from pysurrogate.models._mixture import Mixture
from pysurrogate.models._polynomial import Polynomial
from pysurrogate.models._rbf import RBF
from pysurrogate.models._transformed import Transformed

_FORMAT, _VERSION = "pysurrogate-surrogate", 1
_CLASSES = {c.__name__: c for c in (Basis, Kriging, MARS, Mixture, Polynomial, RBF, Transformed)}
_SHARED = ("n_features_in_", "feature_names_in_", "samples_", "values_")


def save(model: Surrogate, path: FilePath) -> None:
    """Write a fitted surrogate to `path` as JSON."""
    check_is_fitted(model)
    write(path, {"model": model})


def load(path: FilePath) -> Surrogate:
    """Return the surrogate that `save` wrote to `path`."""
    content = read(path)
    if not isinstance(content.get("model"), Surrogate):
        raise DataError(f"{path} holds the fit of a whole unit. Open it with Fit.load.")
    return content["model"]


def write(path: FilePath, content: dict[str, Any]) -> None:
    """Write `content`, which may hold surrogates and arrays. An old file survives a failure."""
    encoded = _encode(content, 0)
    document = {"format": _FORMAT, "version": _VERSION, "sha256": _digest(encoded)}
    with drafted(path, "surrogate") as draft:
        draft.write_text(json.dumps(document | {"content": encoded}) + "\n", encoding="utf-8")


def read(path: FilePath) -> dict[str, Any]:
    """Return the content that `write` stored."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise DataError(f"The surrogate file {path} cannot be read: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise DataError(f"The surrogate file {path} is damaged or no JSON: {error}.") from error
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise DataError(f"{path} is not a saved surrogate.")
    if document.get("version") != _VERSION:
        raise DataError(
            f"The surrogate file {path} has format version {document.get('version')!r}, but this "
            f"release reads version {_VERSION}. A newer pysurrogate may open it."
        )
    if _digest(document.get("content")) != document.get("sha256"):
        raise DataError(f"The surrogate file {path} is damaged: its checksum does not match.")
    try:
        return dict(_decode(document["content"]))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise DataError(f"The surrogate file {path} is damaged: {error!r}.") from error


def _digest(encoded: Any) -> str:
    return hashlib.sha256(json.dumps(encoded, sort_keys=True).encode()).hexdigest()


def _encode(value: Any, inputs: int) -> Any:
    if isinstance(value, Surrogate):
        return _encode_model(value, getattr(value, "n_features_in_", inputs))
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, dict):
        return {"items": [[key, _encode(item, inputs)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        items = [_encode(item, inputs) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def _encode_model(model: Surrogate, inputs: int) -> dict[str, Any]:
    name = type(model).__name__
    if _CLASSES.get(name) is not type(model):
        raise DataError(f"{name} cannot be saved: only pysurrogate's own models can.")
    settings = model.get_params(deep=False)
    if isinstance(model, Basis) and model.terms:
        settings["terms"] = [as_text(t, inputs, list(model.parameters or ())) for t in model.terms]
    state = {key: getattr(model, key) for key in _SHARED + model._state if hasattr(model, key)}
    return {"class": name, "settings": _encode(settings, inputs), "state": _encode(state, inputs)}


def _decode(value: Any) -> Any:
    match value:
        case {"class": name, "settings": settings, "state": state}:
            model = _CLASSES[name](**_decode(settings))
            if fitted := _decode(state):
                for key in _SHARED + model._state:
                    if key != "feature_names_in_":
                        setattr(model, key, fitted[key])
                    elif key in fitted:
                        setattr(model, key, fitted[key].astype(object))
                model._set_scales()
            return model
        case {"array": items}:
            return np.array(items)
        case {"items": items}:
            return {key: _decode(item) for key, item in items}
        case {"tuple": items}:
            return tuple(map(_decode, items))
        case list():
            return list(map(_decode, value))
    return value
