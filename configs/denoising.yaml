# Pilanci and Wainwright 2015, section 3.3: the noise is in the signal, and is folded into the sketch.
title: Denoising with folded noise, d = 1024, 20 non-zeros, m = 4 α k log d
claim: >-
  Pilanci–Wainwright, Corollary 4: m of the order of k log d rows give a δ-optimal solution of the
  denoising problem.
data: {ensemble: sparse_signal, d: 1024, sparsity: 20, noise_variance: [0.001, 0.01]}
problem: {kind: lasso, radius: planted}
sketch: [gaussian, rademacher, hadamard]
alpha: {start: 0.1, stop: 0.5, step: 0.05}
m: 4 * alpha * k * log(d)
trials: 20
plot: {panels: noise_variance}
