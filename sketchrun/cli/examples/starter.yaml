# Run this with `sketchrun sweep FILE`. `sketchrun list` names every part that can stand here.
# A list in place of one value sweeps it.
title: My first sweep

# A random ensemble, drawn afresh in each trial...
data: {ensemble: regression, n: 2048, d: 100, sparsity: 10, noise_variance: 0.2}
# ...or your own table, relative to this file:
# data: {file: houses.csv, target: price, intercept: true, standardize: true}

problem: {kind: lasso, radius: [5, 10]}   # or {kind: least_squares}, {kind: logistic, lambda: 1e-4}
sketch: [gaussian, countsketch]

# The sketch's size is a formula in alpha, n, d, rank and k (the exact solution's non-zeros)...
alpha: {start: 0.5, stop: 5, step: 0.5}
m: 4 * alpha * k * log(d)
# ...or, with no alpha, a list:
# m: [100, 200, 400, 800]

trials: 20
seed: 0
delta: 0.1   # also find the smallest m at which f(x̂) ≤ (1 + delta)² f(x*) in 95% of the trials
