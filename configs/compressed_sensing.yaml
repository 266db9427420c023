# Pilanci and Wainwright 2015, section 3.3, without noise: the optimum is zero, so recoveries count.
title: Noiseless compressed sensing, d = 200, 20 non-zeros
claim: >-
  Pilanci–Wainwright, Corollary 4: without noise, m of the order of k log d rows recover the signal
  exactly. The transition lies at the statistical dimension of the cone, 65.8.
data: {ensemble: sparse_signal, d: 200, sparsity: 20, noise_variance: 0}
problem: {kind: lasso, radius: planted}
sketch: [gaussian, rademacher, hadamard]
m: {start: 42, stop: 94, step: 4}
trials: 100
metrics: [{name: width, samples: 8}]
plot: {mark: statistical_dimension}
