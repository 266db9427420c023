# Lacotte and Pilanci 2020, Figure 4. Each point is a run from scratch, the sketch's time included.
# The MNIST experiment on scikit-learn's small digits, which need no download.
title: Digits, 1,297 × 1,000 random features, test error against time at λ = 1e-5
claim: >-
  Lacotte–Pilanci, Figure 4 (MNIST): solvers reach a low test error sooner on the sketched problem
  than on the full one.
data: {dataset: digits, random_features: 1000, gamma: 0.02}
problem: {kind: logistic, lambda: 1e-5}
x-sketched: &sketched
  method: adaptive
  power: 2
  m: 128
  solver:
    - {name: sgd, batch: 1024, epochs: [4, 16, 64, 256]}
    - {name: svrg, batch: 64, refresh: 200, epochs: [4, 16, 64, 256]}
    - {name: subsampled_newton, batch: 1500, epochs: [4, 8, 16, 32]}
cases:
  full:
    method: full
    solver:
      - {name: sgd, batch: 128, epochs: [4, 16, 64, 256]}
      - {name: svrg, batch: 128, refresh: 400, epochs: [4, 16, 64, 256]}
      - {name: subsampled_newton, batch: 1500, epochs: [4, 8]}
  sketched, as in the paper: *sketched
  sketched, projected: {<<: *sketched, estimator: projected}   # our addition
  sketched, zero order: {<<: *sketched, estimator: zero_order}
trials: 3
metrics: [test_error]
plot:
  x: seconds
  y: test_error
  panels: solver
  color: case
  same_axes: true
  overlay: exact_test_error
  band: quantiles
  log_x: true
  log_y: true
