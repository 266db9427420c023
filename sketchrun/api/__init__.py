"""`solve`, `sweep` and `forecast`: they check the arguments and call. Import from `sketchrun`."""
