title: The naive solution against the dimension, rank 3, m = 1024
claim: >-
  Zhang et al., Theorem 3: the naive solution's error grows as √(d/m). The recovered solution's does
  not depend on d.
data: {ensemble: spectrum, n: 100, d: {start: 1024, stop: 16384, factor: 2}, decay: polynomial, rank: 3}
problem: {kind: logistic, lambda: 1, reduction: sum}
method: oblivious
estimator: [first_order, zero_order]
m: 1024
trials: 10
metrics: [projection_bound]
plot: {x: d, overlay: [projection_bound, naive_floor], log_x: true, log_y: true}
