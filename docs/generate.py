"""Write the reference pages, and with `pictures` the pictures and the notebook."""

import ast
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent
VALUES = "The constants are:"
ROOMS = ("solvers/_auto", "solvers/_front_end", "solvers/_search", "pysurrogate/_emulators")
ROOMS += ("pysurrogate/_surrogates", "pysurrogate/_risk", "pysurrogate/_simulation")
CASES = (
    "styrene",
    "styrene_plant",
    "styrene_robust",
    "truss",
    "watershed",
    "runoff",
    "groundwater",
    "kite",
    "asp_flood",
    "wastewater",
    "reliability",
    "throughput",
    "hydropower",
    "problems",
)
PICTURED = (
    "styrene",
    "styrene-robust",
    "truss",
    "watershed",
    "runoff",
    "groundwater",
    "kite",
    "asp-flood",
    "wastewater",
)
MODULES = [
    "pysurrogate",
    *(
        f"pysurrogate.{name}"
        for name in ("risk", "models", "sampling", "errors", "solvers", "casestudies")
    ),
    *(f"pysurrogate.casestudies.{name}" for name in CASES),
]


def options_page() -> str:
    from pysurrogate.solvers._front_end.options import METHODS, OPTIONS

    def table(options: Any) -> str:
        rows = (
            f"| `{o.name}` | {'' if o.default is None else f'`{o.default!r}`'} | {o.description} |"
            for o in options
        )
        return (
            "\n".join(["| option | default | meaning |", "|---|---|---|", *rows])
            if options
            else "It has no options of its own."
        )

    sections = (f"## `{m.name}`\n\n{m.summary}\n\n{table(m.options)}" for m in METHODS.values())
    return (
        "\n\n".join(["# Options", "These hold for every method.", table(OPTIONS), *sections]) + "\n"
    )


def public_objects(module: str) -> Iterator[tuple[str, Any]]:
    """Yield the module's public names with their objects, and the members of its classes."""
    from pysurrogate._block import _Fittable

    objects = {
        name: getattr(importlib.import_module(module), name)
        for name in importlib.import_module(module).__all__
    }
    for name, value in sorted(objects.items()):
        if not inspect.ismodule(value):
            yield name, value
        for member, inner in (
            vars(_Fittable if name == "BlackBox" else value).items()
            if inspect.isclass(value)
            else ()
        ):
            described = inspect.isfunction(inner) or hasattr(inner, "__get__")
            if (
                described
                and not member.startswith("_")
                and inner.__doc__
                and not member.endswith("_request")
            ):
                yield f"{name}.{member}", getattr(inner, "__func__", inner)


def signature(value: Any) -> str:
    """Return the parameters without their annotations, or nothing for a property or constant."""
    function = value.__init__ if inspect.isclass(value) else value
    if not inspect.isfunction(function):
        return ""
    parameters = inspect.signature(function).parameters.values()
    shown = [
        p.replace(annotation=p.empty)
        for p in parameters
        if p.name not in ("self", "cls") and p.name[0] != "_"
    ]
    return str(inspect.Signature(shown))


def api_page() -> str:
    parts = ["# API"]
    for module in MODULES:
        parts += [f"## {module}", inspect.getdoc(importlib.import_module(module)) or ""]
        for name, value in public_objects(module):
            constant = isinstance(value, dict | tuple)
            parts += [
                f"**`{name}{signature(value)}`**",
                *([] if constant else [inspect.getdoc(value) or ""]),
            ]
    return "\n\n".join(parts) + "\n"


def constants() -> dict[str, dict[str, str]]:
    """Return the code of each constant that `auto` may use, by its name and then by its file."""
    found: dict[str, dict[str, str]] = {}
    for path in sorted(path for room in ROOMS for path in (DOCS.parent / room).rglob("*.py")):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.Assign):
                names, values = node.targets[0], node.value
                pairs = (
                    zip(names.elts, values.elts)
                    if isinstance(names, ast.Tuple) and isinstance(values, ast.Tuple)
                    else [(names, values)]
                )
                for name, value in pairs:
                    found.setdefault(ast.unparse(name), {})[path.name] = ast.unparse(value)
    return found


def auto_page() -> str:
    """Return the page, in which each section ends with the values of the constants that it names."""
    text = re.sub(rf"^{VALUES} .*\n\n", "", (DOCS / "auto.md").read_text(), flags=re.MULTILINE)
    known, sections = constants(), []
    for section in re.split(r"^(?=##+ )", text, flags=re.MULTILINE):
        values = []
        for name in dict.fromkeys(re.findall(r"\b[A-Z][A-Z_]{2,}\b", section)):
            own = known.get(name, {})
            own = {file: value for file, value in own.items() if file in section} or own
            is_clear = len(set(own.values())) == 1
            parts = (value if is_clear else f"{value} in {file}" for file, value in own.items())
            values += [f"`{name}` {' and '.join(dict.fromkeys(parts))}"] if own else []
        sections.append(section + (f"{VALUES} {'; '.join(values)}.\n\n" if values else ""))
    return "".join(sections)


def pictures() -> None:
    import nbclient
    import nbformat
    import pyomo.environ as pyo

    from pysurrogate import casestudies

    for name in PICTURED:
        case = casestudies.CASES[name]
        pyo.SolverFactory("surrogate").solve(
            model := case.create_model(), max_evals=case.max_evals and min(case.max_evals, 120)
        )
        getattr(casestudies, name.replace("-", "_")).plot(model).figure.savefig(
            DOCS / "images" / f"{name}.png", dpi=90
        )
    notebook = nbformat.read(DOCS / "styrene.ipynb", 4)
    nbformat.write(nbclient.execute(notebook, record_timing=False), DOCS / "styrene.ipynb")


if __name__ == "__main__":
    (DOCS / "options.md").write_text(options_page(), encoding="utf-8")
    (DOCS / "api.md").write_text(api_page(), encoding="utf-8")
    (DOCS / "auto.md").write_text(auto_page(), encoding="utf-8")
    if "pictures" in sys.argv:
        pictures()
