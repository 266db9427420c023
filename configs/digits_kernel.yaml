# Lacotte and Pilanci 2020, section VII.
# The CIFAR-10 kernel experiment on scikit-learn's small digits, which need no download.
title: Digits, a random convolutional layer and a Gaussian kernel, test error
claim: >-
  Lacotte–Pilanci, section VII (CIFAR-10): on convolutional features, the sketched kernel program
  matches the test error of the full one.
data: {dataset: digits, filters: 32}
problem: {kind: logistic, lambda: 4e-5, kernel: gaussian, kernel_gamma: 0.25}   # nλ as on CIFAR-10
method: adaptive
power: 1
cases:
  as in the paper: {}
  line search, 1 step: {line_search: true}   # our addition
  line search, 4 steps: {line_search: true, iterations: 4}
m: [8, 16, 32, 64, 128]
trials: 3
metrics: [test_error]
plot: {y: test_error, color: case, overlay: exact_test_error, beside: error, log_x: true, log_y: true, band: quantiles}
