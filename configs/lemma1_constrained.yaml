# Z₁ is taken along the error of each trial, which gives a bound no larger than the lemma's.
# Few columns and few rows bring the ratio closest to it.
title: Lemma 1 under a constraint, n = 256, d = 6
claim: >-
  Pilanci–Wainwright, Lemma 1: for any sketch and any convex set, the ratio is at most
  (1 + 2 Z₂/Z₁)², where both are taken over the tangent cone.
data: {ensemble: regression, n: 256, d: 6, sparsity: 3}
cases:
  Lasso: {problem: {kind: lasso, radius: 2.5}}
  simplex: {problem: {kind: simplex}}
  x ≥ 0: {problem: {kind: nonnegative}}
sketch: [gaussian, hadamard, countsketch]
m: [4, 8, 16, 64]
trials: 40
metrics: [lemma1]
plot: {panels: case, overlay: lemma1_bound, beside: lemma1_tightness, log_x: true, log_y: true}
