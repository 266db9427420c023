# Pilanci and Wainwright 2015, section 3.3: the noise is in the signal, and is folded into the sketch.
# A radius a little below ‖x0‖₁ = 10 keeps the noise out of x*, so that k, and with it m, stays small.
title: Denoising with folded noise, d = 4096, 10 non-zeros, m = 4 α k log d
claim: >-
  Pilanci–Wainwright, Corollary 4: m of the order of k log d rows give a δ-optimal solution of the
  denoising problem.
data: {ensemble: sparse_signal, d: 4096, sparsity: 10, noise_variance: [0.0001, 0.001]}
problem: {kind: lasso, radius: 9}
sketch: [gaussian, rademacher, hadamard]
alpha: [0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1]
m: 4 * alpha * k * log(d)
trials: 20
plot: {panels: noise_variance, log_x: true, log_y: true}
