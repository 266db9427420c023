# Small sweeps that together use every part and key of the release.
ensembles:
  m: 40
  seed: 3
  problem: least_squares
  cases:
    plain: {data: {ensemble: regression, n: 80, d: 6}}
    sparse: {data: {ensemble: regression, n: 80, d: 6, sparsity: 2, run_length: 2, noise_variance: 1}}
    awkward: {data: {ensemble: regression, n: 80, d: 6, tail: 3, correlation: 0.5, rank: 4}}
    prepared: {data: {ensemble: regression, n: 80, d: 6, intercept: true, standardize: true}}
    features: {data: {ensemble: regression, n: 80, d: 3, random_features: 5, gamma: 0.3}}
    signal:
      data: {ensemble: sparse_signal, d: 60, sparsity: 3, noise_variance: 0.01}
      problem: {kind: lasso, radius: planted}
    mixture: {data: {ensemble: mixture, samples: 50, features: 4}, problem: {kind: svm, C: 0.5}}
    returns:
      data: {ensemble: returns, n: 80, d: 6, factors: 2}
      problem: {kind: portfolio, min_return: -0.01}
    weighted:
      data: {ensemble: weighted_matrix, rows: 4, columns: 3, rank: 1, noise_variance: 0.1, weight_ratio: 3}
      problem: {kind: nuclear, radius: planted}
    sensing:
      data: {ensemble: matrix_sensing, n: 80, rows: 3, columns: 2, rank: 1, noise_variance: 0.1}
      problem: {kind: nuclear, radius: 1}
    spectrum:
      data: {ensemble: spectrum, n: 80, d: 9, decay: polynomial, rate: 0.5, scale: 2, rank: 5, noise_variance: 0.1}

named data:
  m: 20
  problem: {kind: logistic, lambda: 0.1}
  cases:
    diabetes: {data: {dataset: diabetes, intercept: false}, problem: least_squares}
    cancer: {data: {dataset: breast_cancer, standardize: true, intercept: false}}

test rows:
  data: {dataset: digits, classes: parity, train: 200}
  problem: {kind: logistic, lambda: 0.1}
  m: 20
  metrics: [test_error]

sweeps and formulas:
  title: Every way to sweep
  claim: None.
  x-anything: ignored
  data: {ensemble: regression, n: 90, d: 6, sparsity: 2}
  problem: {kind: lasso, radius: {start: 1, stop: 2, step: 1}}
  alpha: {start: 2, stop: 4, factor: 2}
  m:
    - alpha * k * log(d) + sqrt(n) // 2 + rank ^ 2 / 9 - abs(-1)
    - max(alpha * width ** 2, min(ceil(log2(n)), floor(exp(log10(n)))))
  delta: 0.1
  trials: 2
  plot: {x: m, along: alpha, y: error, panels: radius, color: size, overlay: q95, beside: median,
         mark: k, band: quantiles, log_x: true, log_y: false, x_label: rows, y_label: distance}

sketches:
  data: {ensemble: regression, n: 100, d: 4}
  problem: least_squares
  sketch: [gaussian, rademacher, sphere, hadamard, srht, fourier, countsketch, sparse_sign, uniform,
           {name: sparse_sign, nonzeros: 2}, {name: uniform, replace: false}]
  m: [12, 30]

constraints:
  data: {ensemble: regression, n: 80, d: 6}
  m: 40
  cases:
    direct: {problem: least_squares, solver: [direct, lsqr]}
    working set: {problem: {kind: lasso, radius: 1}, solver: [working_set, {name: apg, max_iterations: 9000}, cvxpy]}
    ball: {problem: {kind: l2_ball, radius: 1}, solver: secular}   # on a curved set, rounding moves CVXPY's point by 1e-5
    box: {problem: [nonnegative, {kind: box, lower: -0.5, upper: 0.2}], solver: pivoting}
    groups: {problem: {kind: group_lasso, radius: 1, groups: [2, 4]}}
    group size: {problem: {kind: group_lasso, radius: 1, group_size: 3}}
    nuclear: {problem: {kind: nuclear, radius: 1, matrix_rows: 2}}
    simplex: {problem: simplex, method: [one_shot, full]}
    hessian: {problem: simplex, method: iterative_hessian, iterations: [1, 2], m: 30 * iterations}

right sketches:
  data: &wide {ensemble: spectrum, n: 30, d: 40, rate: 0.4}
  problem: {kind: logistic, lambda: 0.1}
  m: 10
  cases:
    methods: {method: [adaptive, nystrom, oblivious, oblivious_whitened], estimator: [first_order, zero_order]}
    refined: {method: adaptive, power: 1, iterations: 2}
    losses: {problem: {kind: [square, squared_hinge, relu], lambda: 1, reduction: sum}}
    kernel: {problem: {kernel: gaussian, kernel_gamma: 0.1}}
    solvers: {solver: [newton, newton_cg, {name: lbfgs, max_iterations: 900}]}
    stochastic:
      epochs: 2
      solver:
        - {name: sgd, batch: 8, step: 1}
        - {name: svrg, batch: 8, step: 1, refresh: 3}
        - {name: subsampled_newton, batch: 20}

non-smooth:
  data: *wide
  problem: {kind: hinge, lambda: 1}
  m: 10
  metrics: [recovery_bound]
  cases:
    losses: {problem: {kind: [l1, linf], lambda: 5}, estimator: zero_order}
    estimators: {estimator: [first_order, restricted_dual]}
    subgradient: {problem: {lambda: 500}, estimator: subgradient}
    solvers: {solver: [proximal_dual, interior_point], estimator: zero_order}

left metrics:
  data: {ensemble: regression, n: 80, d: 4}
  problem: [least_squares, {kind: lasso, radius: 0.5}]
  m: 40
  metrics: [gaussian_law, lemma1, mutual_information, {name: width, samples: 3},
            {name: rademacher_width, samples: 3}, {name: sketch_width, samples: 3}]

right metrics:
  data: {ensemble: spectrum, n: 30, d: 900, rank: 2, noise_variance: 0.1}
  problem: {kind: square, lambda: 0.1}
  estimator: [first_order, zero_order]
  cases:
    adaptive: {method: adaptive, m: 1, problem: {lambda: 9}}
    oblivious: {method: oblivious, m: 500}
  metrics: [spectral_residual, effective_dimension, recovery_bound, zero_order_floor, risk,
            {name: projection_bound, failure: 0.1}]

plug-ins:
  data: {ensemble: regression, n: 80, d: 5}
  m: 30
  cases:
    sketches: {problem: least_squares, sketch: [laplace, buckets, {name: laplace, skew: 0.1}], m: [15, 30]}
    constraints: {problem: [rising, {kind: cube, side: 0.5}]}
    loss: {problem: {kind: pseudo_huber, lambda: 0.5}, m: 3, solver: [auto, cvxpy]}
    solver: {problem: nonnegative, solver: active_set}
