"""Data as the problems receive it, its preparation, and the random ensembles."""
