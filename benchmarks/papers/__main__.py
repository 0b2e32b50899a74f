"""Rerun the papers' tables, with `auto` beside them, and write docs/papers.md."""

from benchmarks.harness import arguments
from benchmarks.papers import applications, causes, comparison, garud, queipo

_MODULES = (comparison, causes, applications, queipo, garud)


def main() -> None:
    known = [part for module in _MODULES for part in module.RUNS]
    options = arguments(__doc__, known)
    if unknown := set(options.parts) - set(known):
        raise SystemExit(f"There is no part {unknown.pop()!r}. Choose from: {', '.join(known)}.")
    for module in _MODULES:
        parts = [part for part in options.parts if part in module.RUNS]
        for part in parts:
            module.RUNS[part](options)
        if parts:
            module.publish_tables()


if __name__ == "__main__":
    main()
