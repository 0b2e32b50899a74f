"""Random models beside their twins, which test every verdict of the solver."""
