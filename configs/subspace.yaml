# Lacotte and Pilanci 2020, Figure 1. Haar singular vectors and uniform labels are our choice.
title: Adaptive and oblivious subspaces, n = 1000, d = 2000, λ = 1e-4
claim: >-
  Lacotte–Pilanci, Figure 1: the first-order estimator is far more accurate with an adaptive
  subspace than with an oblivious one, and more so the faster the spectrum decays.
data: {ensemble: spectrum, n: 1000, d: 2000, decay: [exponential, polynomial]}
problem: {kind: [logistic, relu], lambda: 1e-4}
method: [adaptive, oblivious]
m: {start: 8, stop: 1024, factor: 2}
trials: 10
metrics: [recovery_bound]
plot: {panels: [decay, kind], overlay: recovery_bound}
