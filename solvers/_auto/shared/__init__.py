"""Learn first, verify last: the way through a model in which one simulator serves many units."""
