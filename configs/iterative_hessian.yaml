# Each step takes 8 d rows. The one-shot sketch gets all of them at once.
title: Iterative Hessian sketch and one-shot sketch at equal total rows, n = 8192, d = 50
claim: >-
  Pilanci–Wainwright (JMLR 2016): a one-shot sketch is a poor approximation of the solution even
  where its cost is near the optimum, while the iterative Hessian sketch converges geometrically.
data: {ensemble: regression, n: 8192, d: 50, sparsity: 10, noise_variance: 100}
cases:
  least squares: {problem: {kind: least_squares}}
  Lasso: {problem: {kind: lasso, radius: 8}}
  non-negative: {problem: {kind: nonnegative}}
sketch: srht
method: [one_shot, iterative_hessian]
iterations: [1, 2, 3, 4, 6, 8, 10]
m: 8 * d * iterations
trials: 20
plot: {x: m, y: error, beside: ratio, log_y: true, x_label: rows in all}
