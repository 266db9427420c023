# Lacotte and Pilanci 2020, Figure 3: σⱼ = 0.98^j. Normal targets and uniform labels are our choice.
title: Non-smooth losses, n = 1000, d = 2000, λ = 0.01
claim: >-
  Lacotte–Pilanci, Figure 3: the dual solution recovers x* ever better as m grows, and an arbitrary
  subgradient does not.
data: {ensemble: spectrum, n: 1000, d: 2000, decay: exponential, rate: 0.020202707317519466, scale: 1}
problem: {kind: [l1, linf, hinge], lambda: 0.01}
method: adaptive
cases:
  restricted dual (55): {estimator: restricted_dual}
  plain dual (57): {estimator: first_order}
  arbitrary subgradient: {estimator: subgradient}
m: {start: 32, stop: 1024, factor: 2}
trials: 20
metrics: [recovery_bound]
plot: {y: absolute_error, panels: kind, overlay: absolute_recovery_bound}
