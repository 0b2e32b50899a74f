"""Models that others wrote. Each is solved as it stands, and again with a relation or two hidden."""
