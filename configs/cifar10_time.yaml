# Lacotte and Pilanci 2020, Figure 4. Each point is a run from scratch, the sketch's time included.
# Unpack the binary version, and give its folder with --set data.path=cifar-10-batches-bin.
title: CIFAR-10, 50,000 × 60,000 random features, test error against time at λ = 1e-5
claim: >-
  Lacotte–Pilanci, Figure 4 (CIFAR-10): the sketched problem reaches the best test error more than
  10 times faster than the full one.
data: {dataset: cifar10, random_features: 60000, gamma: 0.002}
problem: {kind: logistic, lambda: 1e-5}
x-sketched: &sketched
  method: adaptive
  power: 1
  m: 512
  solver:
    - {name: sgd, batch: 1024, epochs: [16, 64]}
    - {name: svrg, batch: 64, refresh: 200, epochs: [4, 16]}
    - {name: subsampled_newton, batch: 1500, epochs: [8, 16]}
cases:
  full:
    method: full
    solver:
      - {name: sgd, batch: 128, epochs: [1, 4, 16, 64]}
      - {name: svrg, batch: 128, refresh: 400, epochs: [4, 16]}
      - {name: subsampled_newton, batch: 1500, epochs: [8, 16]}
  sketched, as in the paper: *sketched
  sketched, projected: {<<: *sketched, estimator: projected}   # our addition
trials: 1
metrics: [test_error]
plot:
  x: seconds
  y: test_error
  panels: solver
  color: case
  same_axes: true
  overlay: exact_test_error
  band: none
  log_x: true
  log_y: false
