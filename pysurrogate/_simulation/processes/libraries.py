"""Which large libraries a function will import in a worker, so that a fork server may do it once.

Users' own modules are left to each worker: one may open a licence, make a scratch folder or seed a
generator, and forks would share those.
"""

import io
import sys
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

_SAFE_TO_FORK = ("numpy", "pandas", "pyomo", "pysurrogate", "scipy", "sklearn")


def libraries_of(functions: object) -> list[str]:
    """Return the modules of those libraries that the functions' modules name, however indirectly."""
    pickler = _Noting()
    pickler.dump(functions)
    found, seen, waiting = [], set(), pickler.modules
    while waiting:
        name = waiting.pop()
        package = name.partition(".")[0]
        if name in seen or name not in sys.modules or package in sys.stdlib_module_names:
            continue
        seen.add(name)
        if package in _SAFE_TO_FORK:
            found.append("pyomo.environ" if name == "pyomo" else name)
        else:  # a package also lists the parts that only others have imported
            named = map(_home, list(getattr(sys.modules[name], "__dict__", {}).values()))
            waiting += [other for other in named if not other.startswith(f"{name}.")]
    return sorted(found)


class _Noting(cloudpickle.Pickler):
    """Notes the modules that unpickling will import."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.modules: list[str] = []

    def reducer_override(self, value: Any) -> Any:
        by_value = super().reducer_override(value)
        if by_value is NotImplemented and isinstance(value, ModuleType | FunctionType | type):
            self.modules.append(_home(value))
        return by_value


def _home(value: Any) -> str:
    kind = type(value)  # `isinstance` would wake a proxy
    if issubclass(kind, ModuleType):
        return str(vars(value).get("__name__"))
    return str((value if issubclass(kind, FunctionType | type) else kind).__module__)
