"""Right sketches, which shrink the variables of a loss (Lacotte–Pilanci; Zhang et al.)."""
