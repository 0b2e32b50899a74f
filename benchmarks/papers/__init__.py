"""The papers' tables, rerun for docs/papers.md."""
