# Lacotte and Pilanci 2020, Tables II and III: ten classes, one against all. The features take 14 GB.
# Unpack the binary version, and give its folder with --set data.path=cifar-10-batches-bin.
title: CIFAR-10, 50,000 × 60,000 random features, test error
claim: >-
  Lacotte–Pilanci, Tables II and III (CIFAR-10): an adaptive sketch of a few hundred columns matches
  the exact classifier's test error; Nyström comes close, and an oblivious sketch is far worse.
data: {dataset: cifar10, random_features: 60000, gamma: 0.002}
problem: {kind: logistic, lambda: [5e-5, 1e-5, 5e-6]}
x-table-3: &table3 {problem: {lambda: [5e-5, 5e-6]}, m: [256, 1024]}
cases:
  adaptive, q = 0: {method: adaptive, power: 0}
  adaptive, q = 2: {method: adaptive, power: 2}
  Nyström: {<<: *table3, method: nystrom}
  oblivious: {<<: *table3, method: oblivious}
m: [128, 256, 512, 1024]
trials: 3
metrics: [test_error]
plot: {y: test_error, panels: lambda, overlay: exact_test_error, log_x: true, band: quantiles}
