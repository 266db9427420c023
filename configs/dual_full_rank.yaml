# The theorems ask that x* lie in the span of the first k singular vectors. Here k = 1, their best case.
title: Dual random projection at full rank, ridge regression, n = 30, d = 8192, σⱼ = 1/j
claim: >-
  Theorem 6 of Zhang et al., and of Lacotte–Pilanci: at full rank the error falls as 1/√m, with the
  effective dimension in place of the rank.
data: {ensemble: aligned_spectrum, n: 30, d: 8192, decay: polynomial, scale: 1, leading: 1}
problem: {kind: square, lambda: [0.25, 4], reduction: sum}
method: oblivious
m: [32, 128, 512, 2048]
trials: 10
metrics: [full_rank_bound, effective_dimension]
plot: {panels: lambda, overlay: [full_rank_bound, effective_dimension_bound], log_y: true}
