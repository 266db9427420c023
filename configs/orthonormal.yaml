# Cauchy rows put most of each direction into a few rows: the hard case for a sketch that samples.
title: A Hadamard sketch of 200 rows as n grows, heavy-tailed rows, d = 20
claim: >-
  Pilanci–Wainwright, Theorem 2 and Corollaries 2(b) and 3(b): an orthonormal sketch needs at most
  log⁴ n times the rows of a Gaussian one. If it did need them, its ratio would rise with n here.
data: {ensemble: regression, n: {start: 1024, stop: 65536, factor: 4}, d: 20, sparsity: 3, tail: 1}
cases:
  least squares: {problem: {kind: least_squares}}
  Lasso: {problem: {kind: lasso, radius: 2}}
sketch: hadamard
m: 200
trials: 40
metrics: [gaussian_law]
plot: {x: n, overlay: gaussian_law, log_x: true}
