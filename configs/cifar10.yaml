# Lacotte and Pilanci 2020, CIFAR-10. This config has not been run on the real data set.
# Unpack the binary version, and give its folder with --set data.path=cifar-10-batches-bin.
# The features take 14 GB.
title: CIFAR-10, 50,000 × 60,000 random features, test error
claim: >-
  Lacotte–Pilanci, Table II (CIFAR-10): an adaptive sketch matches the exact classifier's test error.
data: {dataset: cifar10, random_features: 60000, gamma: 0.002}
problem: {kind: logistic, lambda: [5e-5, 1e-5, 5e-6]}
method: adaptive
power: [0, 2]
m: [128, 256, 512, 1024]
trials: 3
metrics: [test_error]
plot: {y: test_error, panels: lambda, overlay: exact_test_error, log_x: true, band: quantiles}
