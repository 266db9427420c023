title: A race written by release 1.2.0
data: {ensemble: conditioned, n: 400, d: 6, condition: 100}
problem: least_squares
sketch: countsketch
m: 10 * d
x-steps: &steps [1, 2, 4]
cases:
  ours: {method: sketched_descent, iterations: *steps}
  Blendenpik: {method: blendenpik, sketch: srht, iterations: *steps}
  LSQR: {method: full, solver: lsqr, iterations: *steps}
  direct: {method: full, solver: direct}
timeout: 600
trials: 2
metrics: [backward_error]
plot: {x: seconds, y: backward_error, statistic: median, log_y: true}
