"""What a method sees of a run, and what it may ask of the loop."""
