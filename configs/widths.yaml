# The three widths of Pilanci and Wainwright 2015: equations (5), (9) and (10).
title: Widths of the Lasso's cone, n = 512, d = 100, Hadamard sketch of 128 rows
claim: >-
  Pilanci–Wainwright, equation (20), bounds the Gaussian width by a multiple of √(k log d), or by
  √rank, and section 2.3 says that the S-Gaussian width is often the same up to constants.
data: {ensemble: regression, n: 512, d: 100, sparsity: 20}
problem: {kind: lasso, radius: [0.5, 1, 2, 3, 4, 6, 8]}
sketch: hadamard
m: 128
cases:
  Gaussian rows:
  heavy-tailed rows: {data: {tail: 1}}
trials: 10
metrics: [{name: width, samples: 16}, {name: rademacher_width, samples: 16}, {name: sketch_width, samples: 16}]
plot: {x: radius, y: width, overlay: [rademacher_width, sketch_width, width_bound], y_label: Gaussian width}
