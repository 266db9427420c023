# Zhang et al. 2013 have no figures. This draws their Theorems 2 and 3; their losses are sums.
title: Dual random projection, logistic loss, n = 100, d = 8192, λ = 1
claim: >-
  Zhang et al., Theorems 2 and 3: on low-rank data the recovered solution has an error of the order
  of √(r log r / m), while the naive one's grows as √(d/m). At full rank their condition
  fails, and no bound is drawn.
data: {ensemble: spectrum, n: 100, d: 8192, decay: polynomial}
problem: {kind: logistic, lambda: 1, reduction: sum}
cases:
  rank 3: {data: {rank: 3}}
  full rank:
method: oblivious
estimator: [first_order, zero_order]   # zero_order is their naive solution
m: {start: 32, stop: 2048, factor: 2}
trials: 10
metrics: [projection_bound]
plot: {panels: case, overlay: [projection_bound, naive_floor], log_y: true}
