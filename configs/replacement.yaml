# Why the Hadamard curve of Figure 1 differs at n = 1024: its independent rows repeat.
title: Hadamard rows with and without replacement, n = 1024, d = 500, m = 1.5 α d
claim: >-
  Pilanci–Wainwright, section 2.3, draw the rows of a Hadamard sketch independently; Lacotte–Pilanci
  draw them without replacement (srht). Figure 1 treats the former as on a par with a Gaussian sketch.
data: {ensemble: regression, n: 1024, d: 500, noise_variance: 0.2}
problem: {kind: least_squares}
sketch: [gaussian, hadamard, srht]
alpha: {start: 0.5, stop: 1.3, step: 0.05}
m: 1.5 * alpha * d
trials: 30
metrics: [gaussian_law]
plot: {log_y: true, overlay: gaussian_law, beside: median, band: quantiles}
