title: Embeddings and estimators, logistic loss, n = 300, d = 600, λ = 1e-3
claim: >-
  Lacotte–Pilanci, Theorems 1 and 4: the first-order estimator's error follows the spectral residual,
  and an oblivious zero-order estimator cannot beat a squared error of 1 − m/d.
data: {ensemble: spectrum, n: 300, d: 600, decay: polynomial}
problem: {kind: logistic, lambda: 1e-3}
cases:
  adaptive: {method: adaptive}
  adaptive, SRHT: {method: adaptive, sketch: srht}
  adaptive, q = 2: {method: adaptive, power: 2}
  Nyström: {method: nystrom}
  oblivious: {method: oblivious}
  oblivious, whitened: {method: oblivious_whitened}
estimator: [zero_order, first_order]
m: {start: 8, stop: 256, factor: 2}
trials: 10
metrics: [zero_order_floor, spectral_residual, effective_dimension, recovery_bound]
plot:
  y: squared_error
  panels: estimator
  overlay: zero_order_floor
  beside: spectral_residual
  mark: effective_dimension
  log_y: true
