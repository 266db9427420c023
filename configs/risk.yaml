# Lacotte and Pilanci 2020, section VIII: σⱼ = exp(−νj/2), noise of variance σ²/n, and ‖x0‖ ≤ 1.
# Corollary 2 is about the oblivious sketch at m = 4 dₛ, and asks for nν/σ² ≥ 5408.
title: Risk of least squares in a subspace, σⱼ = exp(−νj/2)
claim: >-
  Lacotte–Pilanci, Theorem 9 and Corollary 2: once m is of the order of the statistical dimension dₛ,
  an oblivious Gaussian sketch attains the minimax risk, of the order of σ² dₛ / n.
data: {ensemble: spectrum, n: 400, d: 800, decay: exponential, scale: 1}
problem: {kind: square, lambda: 1e-6, reduction: sum}
cases:
  ν = 0.1, nν/σ² = 40:
    data: {noise_variance: 0.0025}
    m: [4, 8, 12, 16, 24, 32, 48, 64, 96, 128]
  ν = 0.4, nν/σ² = 8000:
    data: {n: 200, d: 400, rate: 0.2, noise_variance: 0.00005}
    m: [4, 8, 12, 17, 24, 34, 48, 68, 96]
method: [oblivious_whitened, adaptive]
estimator: zero_order
trials: 10
metrics: [risk]
plot:
  y: limit_risk
  panels: case
  overlay: [minimax_rate, bayes_risk, risk_bound]
  mark: statistical_dimension
  log_x: true
  log_y: true
