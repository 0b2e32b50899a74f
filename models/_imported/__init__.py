"""Models that scikit-learn has trained, held as plain numbers, so that nothing is ever pickled."""
