# Theorem 1 of Pilanci and Wainwright 2015 in one picture: m is a multiple of each instance's W²(AK).
# Every class has at least three times as many rows as its largest sketch.
title: Every problem class against m / W²(AK), Gaussian sketch
claim: >-
  Pilanci–Wainwright, Theorem 1: m ≥ c W²(AK)/δ² rows give a δ-optimal solution, whatever the
  constraint. So m / W²(AK) should govern the ratio in every class.
data: {ensemble: regression, n: 4096, d: 60}
cases:
  least squares: {problem: {kind: least_squares}}
  Lasso: {data: {sparsity: 8}, problem: {kind: lasso, radius: 5}}
  denoising:
    data: {ensemble: sparse_signal, d: 2048, sparsity: 2, noise_variance: 0.001}
    problem: {kind: lasso, radius: 1.5}
  SVM: {data: {ensemble: mixture, samples: 2048}, problem: {kind: svm}}
  portfolio:
    data: {ensemble: returns, n: 4096, d: 60}
    problem: {kind: portfolio, min_return: 0.0015}
  nuclear norm:
    data: {ensemble: matrix_sensing, n: 4096, rows: 8, columns: 8, rank: 2}
    problem: {kind: nuclear, radius: 4}
  group Lasso:
    data: {sparsity: 3, run_length: 5}
    problem: {kind: group_lasso, radius: 5, group_size: 5}
  non-negative: {problem: {kind: nonnegative}}
  box: {problem: {kind: box, lower: -0.5, upper: 0.5}}
  ℓ2 ball: {problem: {kind: l2_ball, radius: 4}}
alpha: [2, 3, 4, 6, 8, 12, 16]
m: alpha * width ** 2
trials: 20
delta: 0.1
metrics: [{name: width, samples: 16}]
plot: {x_label: m / W²(AK), log_x: true, log_y: true, beside: delta_optimal, band: none}
