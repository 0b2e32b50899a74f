"""Registering the solver without importing Pyomo, which a worker may never need."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_FACTORY, _PLUGIN = "pyomo.opt", "pysurrogate.solvers"


def register_solver() -> None:
    """Register it now if Pyomo's factory is there, or else as soon as that is imported."""
    if _FACTORY in sys.modules:
        importlib.import_module(_PLUGIN)
    else:
        sys.meta_path.insert(0, _AfterFactory())


class _AfterFactory:
    """Lets the other finders find the factory's module, and has the plugin follow its loading."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _FACTORY:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _AfterFactory))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None or spec.loader is None:
            return None
        load = spec.loader.exec_module

        def load_and_register(module: ModuleType) -> None:
            load(module)
            if module.__name__ == _FACTORY:  # one loader may serve a whole archive
                importlib.import_module(_PLUGIN)

        vars(spec.loader)["exec_module"] = load_and_register
        return spec
