site_name: pysurrogate
exclude_docs: "*.py"
theme:
  name: readthedocs
nav:
  - index.md
  - flowsheets.md
  - subsolvers.md
  - scaling.md
  - fitting.md
  - long-runs.md
  - results.md
  - methods.md
  - auto.md
  - case-studies.md
  - migrating.md
  - limits.md
  - Reference:
      - options.md
      - api.md
      - formats.md
  - Evidence:
      - benchmarks.md
      - papers.md
      - measurements.md
  - Developing:
      - architecture.md
      - extending.md
