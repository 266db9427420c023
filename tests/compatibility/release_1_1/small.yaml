title: Written by release 1.1.0
data: {ensemble: regression, n: 60, d: 4}
cases:
  forecast: {problem: least_squares}
  box: {problem: {kind: box, bounds: [[0, 1], [-1, 0.5], [0, .inf], [-1, 0]]}}
  penalty: {problem: {kind: penalized_lasso, lambda: 0.1}}
  preconditioned: {problem: least_squares, method: preconditioned, iterations: 1}
  newton: {problem: {kind: logistic, lambda: 0.1}, method: newton_sketch, iterations: 2}
  search: {problem: {kind: logistic, lambda: 0.1}, line_search: true, estimator: projected, m: 2}
m: 24
trials: 2
metrics: [rate, {name: forecast, draws: 4, every: 2}]
plot: {y: error, same_axes: true}
