# Theorem 1 is closest where λ is just above 2μZ². Theorem 2 needs a λ some thousand times larger.
title: The bounds on an adaptive sketch's error, ridge regression, n = 100, d = 200, σⱼ = 1/j²
claim: >-
  Lacotte–Pilanci, Theorems 1, 2 and 7: once λ ≥ 2μZ², each step shrinks the error by √(μ/2λ) Z,
  where Z = ‖P⊥Aᵀ‖ is at most 26 times the spectral residual R_k(A).
data: {ensemble: spectrum, n: 100, d: 200, decay: polynomial, rate: 2, scale: 1}
problem: {kind: square, lambda: [0.001, 1], reduction: sum}
method: adaptive
iterations: [1, 2]
m: [4, 8, 12, 16, 24, 32, 48]
trials: 50
metrics: [recovery_bound, spectral_bound, spectral_residual]
plot: {panels: lambda, overlay: [recovery_bound, spectral_bound], log_x: true, log_y: true}
