# Figure 1 of Pilanci and Wainwright 2015, continued to where the ratio does approach 1. Its own
# n = 4096 and d = 500 would need m > n for that.
title: Unconstrained least squares up to m = 20 d, n = 8192, d = 50
claim: >-
  Pilanci–Wainwright, Corollary 2: m of the order of rank(A)/δ² rows give a δ-optimal solution, so
  the ratio approaches 1 as m/d grows.
data: {ensemble: regression, n: 8192, d: 50, noise_variance: 0.2}
problem: {kind: least_squares}
sketch: [gaussian, rademacher, hadamard]
m: [75, 100, 150, 200, 300, 500, 750, 1000]
trials: 20
metrics: [gaussian_law]
plot: {overlay: gaussian_law, log_x: true, log_y: true}
