# Lacotte and Pilanci 2020, Figure 2: even digits against odd ones.
# The MNIST experiment on scikit-learn's small digits, which need no download.
title: Digits, 1,297 × 1,000 random features, recovery error at λ = 1e-5
claim: >-
  Lacotte–Pilanci, Figure 2 (MNIST): iterations with one sketch, and power iterations, both shrink
  the recovery error.
data: {dataset: digits, random_features: 1000, gamma: 0.02, classes: parity}
problem: {kind: logistic, lambda: 1e-5}
method: adaptive
cases:
  power method: {power: [0, 1, 2]}
  iterative method, q = 2: {power: 2, iterations: [1, 2, 3, 4]}
  with our line search, q = 2: {power: 2, iterations: [1, 2, 3, 4], line_search: true}
m: {start: 8, stop: 256, factor: 2}
trials: 3
plot: {panels: case, color: iterations, band: quantiles}
