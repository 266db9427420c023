# Pilanci and Wainwright 2015, Figure 2. The noise variance is our choice.
title: Lasso, n = 4096, d = 500, m = 4 α k log d
claim: >-
  Pilanci–Wainwright, Figure 2 and Corollary 3: with m of the order of k log d rows, the ratio
  approaches 1 as α grows, alike for all three sketches.
data: {ensemble: regression, n: 4096, d: 500, sparsity: 50, noise_variance: 0.2}
problem: {kind: lasso, radius: [1, 5, 10, 20]}
sketch: [gaussian, rademacher, hadamard]
alpha: {start: 0.05, stop: 1.0, step: 0.05}
m: 4 * alpha * k * log(d)   # k is the number of non-zeros of each trial's exact solution
trials: 100
seed: 0
# A few draws on every tenth instance keep the forecast to a small part of the run's time.
metrics: [{name: forecast, every: 10, draws: 8}]
plot: {overlay: forecast}
