# Few samples, a flat spectrum and a small λ bring the error close to the bound.
title: The bound for non-smooth losses, n = 8, d = 100, σⱼ = 0.9^j, λ = 0.01
claim: >-
  Lacotte–Pilanci, Theorem 8: for an L-Lipschitz loss and any λ, the absolute error is at most
  √6 L ‖P⊥Aᵀ‖ / λ.
data: {ensemble: spectrum, n: 8, d: 100, rate: 0.10536051565782628, scale: 1}
problem: {kind: [l1, linf, hinge], lambda: 0.01}
method: adaptive
m: [1, 2, 3, 4, 6]
trials: 30
metrics: [recovery_bound]
plot: {y: absolute_error, panels: kind, overlay: absolute_recovery_bound, log_y: true}
