"""Left sketches, which shrink the rows of a sum of squares (Pilanci–Wainwright)."""
