# Lacotte and Pilanci 2020, section VIII: noise of variance σ²/n with σ = 1, and ‖x0‖ ≤ 1.
title: Risk of sketched ridge regression, n = 400, d = 800, σⱼ = exp(−0.05 j)
claim: >-
  Lacotte–Pilanci, section VIII: once m is of the order of the statistical dimension dₛ, a right
  sketch attains the minimax risk, of the order of σ² dₛ / n.
data: {ensemble: spectrum, n: 400, d: 800, decay: exponential, scale: 1, noise_variance: 0.0025}
problem: {kind: square, lambda: 1e-6, reduction: sum}   # nearly the paper's least squares
method: [adaptive, oblivious_whitened]
estimator: zero_order
m: [4, 8, 12, 16, 24, 32, 48, 64, 96, 128]
trials: 10
metrics: [risk]
plot: {y: risk, overlay: minimax_rate, mark: statistical_dimension, log_x: true, log_y: true}
