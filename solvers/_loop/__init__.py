"""The one loop, which owns a run's state: its budget, resuming, stopping and records."""
