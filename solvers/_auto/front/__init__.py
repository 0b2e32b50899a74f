"""Several objectives: the ends of their front, and the points that add most hypervolume."""
