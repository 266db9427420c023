# x* lies along the first singular vector, which is the worst case that Theorem 5 is about.
title: Floors under oblivious sketches, ridge regression, n = 40, d = 256, λ = 4 σ₁²
claim: >-
  Lacotte–Pilanci, Theorems 4 and 5: with a whitened oblivious sketch, neither estimator's mean
  squared error is small until m is close to d.
data: {ensemble: aligned_spectrum, n: 40, d: 256, decay: polynomial, scale: 1, leading: 1}
problem: {kind: square, lambda: 4, reduction: sum}
method: oblivious_whitened
sketch: [gaussian, srht]
estimator: [zero_order, first_order]
m: [16, 32, 64, 96, 128, 192]
trials: 50
metrics: [zero_order_floor, first_order_floor]
plot: {y: squared_error, panels: estimator, overlay: [zero_order_floor, first_order_floor], log_y: true}
