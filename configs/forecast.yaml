# The last four cases are real data that needs no download. k is the size of the exact solution: its
# non-zeros, active groups or rank. Each m is about α times the solution's degrees of freedom.
title: Forecast against measurement, m about α times the degrees of freedom
claim: >-
  Pilanci–Wainwright bound the ratio up to unknown constants. The convex Gaussian min-max theorem
  gives its mean, for every set, with no sketch drawn.
data: {ensemble: regression, n: 1024, d: 20}
sketch: gaussian
alpha: [3, 5, 8, 12, 20]
m: alpha * k
cases:
  least squares: {problem: least_squares}
  box: {problem: {kind: box, lower: -1, upper: 1}}
  ℓ2 ball: {problem: {kind: l2_ball, radius: 3}, m: alpha * 12}
  simplex: {problem: simplex, data: {sparsity: 20}, m: alpha * 6}
  group Lasso:
    problem: {kind: group_lasso, radius: 3, group_size: 4}
    data: {sparsity: 2, run_length: 4}
    m: alpha * k * 4
  nuclear ball:
    problem: {kind: nuclear, radius: planted}
    data: {ensemble: matrix_sensing, n: 512, rows: 5, columns: 5, rank: 1}
    m: alpha * 14
  portfolio:
    problem: {kind: portfolio, min_return: 0.001}
    data: {ensemble: returns, n: 1024, d: 30}
  SVM: {problem: svm, data: {ensemble: mixture, samples: 512}}
  diabetes, least squares: {problem: least_squares, data: &diabetes {dataset: diabetes, intercept: true, standardize: true}}
  diabetes, Lasso: {problem: {kind: lasso, radius: 80}, data: *diabetes}
  digits, x ≥ 0: {problem: nonnegative, data: {dataset: digits, intercept: true}}
  breast cancer, SVM: {problem: svm, data: {dataset: breast_cancer, standardize: true, intercept: false}, alpha: [3, 4, 5, 6, 8]}
trials: 60
metrics: [{name: forecast, draws: 64, every: 10}]
plot: {panels: case, overlay: forecast, log_x: true}
