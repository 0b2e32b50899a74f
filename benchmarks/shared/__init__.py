"""Models in which one simulator serves many periods, stages, scenarios or experiments."""
