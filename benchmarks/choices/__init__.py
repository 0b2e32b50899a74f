"""Unordered choices: `auto` against Optuna and egobox."""
