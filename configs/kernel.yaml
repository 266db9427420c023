# Lacotte and Pilanci 2020, section III-C. The error is measured in the RKHS norm.
title: Kernel logistic regression on 600 digits, even against odd, λ = 1e-3
claim: >-
  Lacotte–Pilanci, Theorem 3: the adaptive method carries over to a kernel's space, with the same
  guarantee in its norm.
data: {dataset: digits, classes: parity, train: 600}
problem: {kind: logistic, lambda: 1e-3, kernel: gaussian, kernel_gamma: 0.05}
method: [adaptive, nystrom]
iterations: [1, 3]
m: {start: 8, stop: 256, factor: 2}
trials: 5
metrics: [recovery_bound]
plot: {overlay: recovery_bound, y_label: relative error in the RKHS norm}
