"""Where data comes from: random ensembles, files and named data sets."""
