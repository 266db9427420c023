# The bound is on mutual information under a Gaussian model of A. It is not differential privacy.
title: Accuracy beside information per symbol, Lasso with d = 100, m = 4 α k log d
claim: >-
  Pilanci–Wainwright, Corollary 1: at a fixed accuracy, the mutual information per symbol between A
  and SA vanishes as n grows.
data: {ensemble: regression, n: [1024, 4096, 16384], d: 100, sparsity: 10}
problem: {kind: lasso, radius: 5}
sketch: gaussian
alpha: [0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0]
m: 4 * alpha * k * log(d)
trials: 40
delta: 0.05
metrics: [mutual_information]
plot: {y: delta_optimal, beside: mutual_information}
