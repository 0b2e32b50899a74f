"""The emulators of a problem's units, and its algebra over their posteriors."""
