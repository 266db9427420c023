# The first point of each curve is one step after the sketched solution.
title: One sketch as a preconditioner, n = 4096, d = 40, correlated columns
claim: >-
  Rokhlin and Tygert 2008; Pilanci and Wainwright 2016: with exact gradients, each step shrinks the
  error by about √(d/m), whatever the condition number. A sparse solution converges faster.
data: {ensemble: regression, n: 4096, d: 40, sparsity: 4, correlation: 0.99, noise_variance: 25}
cases:
  least squares: {problem: {kind: least_squares}}
  Lasso: {problem: {kind: lasso, radius: 3}}
method: preconditioned
sketch: sparse_sign
m: [160, 400, 1000]
iterations: [1, 2, 3, 4, 6, 8, 10, 12]
trials: 10
metrics: [rate]
plot: {x: iterations, y: error, panels: case, overlay: rate, log_y: true, band: quantiles}
