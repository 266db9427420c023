# Lacotte and Pilanci 2020, Tables II and III: ten classes, one against all.
# Give your copy with --set data.path=mnist.npz; otherwise scikit-learn fetches it.
title: MNIST, 50,000 × 10,000 random features, test error
claim: >-
  Lacotte–Pilanci, Tables II and III (MNIST): an adaptive sketch of a few hundred columns matches the
  exact classifier's test error; Nyström comes close, and an oblivious sketch is far worse.
data: {dataset: mnist, random_features: 10000, gamma: 0.02}
problem: {kind: logistic, lambda: [1e-4, 5e-5, 1e-5, 5e-6]}
x-table-3: &table3 {problem: {lambda: [5e-5, 5e-6]}, m: [256, 1024]}
cases:
  adaptive, q = 0: {method: adaptive, power: 0}
  adaptive, q = 1: {method: adaptive, power: 1}
  adaptive, q = 2: {method: adaptive, power: 2}
  Nyström: {<<: *table3, method: nystrom}
  oblivious: {<<: *table3, method: oblivious}
  oblivious, whitened: {<<: *table3, method: oblivious_whitened}
m: [128, 256, 512, 1024]
trials: 3
metrics: [test_error]
plot: {y: test_error, panels: lambda, overlay: exact_test_error, log_x: true, log_y: true, band: quantiles}
