"""What the user gets back: runs, fits, plots and reports."""
