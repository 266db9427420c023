title: The Newton sketch, logistic loss, n = 4096, d = 40, λ = 1e-6
claim: >-
  Pilanci and Wainwright 2017: once near the solution, Newton steps with a sketched Hessian shrink the
  error by about √(d/m) each, whatever the condition number.
data: {ensemble: regression, n: 4096, d: 40, correlation: 0.99, noise_variance: 25}
problem: {kind: logistic, lambda: 1e-6}
method: newton_sketch
sketch: sparse_sign
m: [160, 400, 1000]
iterations: [1, 2, 3, 4, 6, 8, 10, 12, 14]
trials: 10
metrics: [rate]
plot: {x: iterations, y: error, overlay: rate, log_y: true, band: quantiles}
