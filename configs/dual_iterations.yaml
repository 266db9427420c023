title: Iterative dual random projection, logistic loss, n = 100, d = 4096, λ = 1
claim: >-
  Zhang et al., Theorem 5: with one sketch, reused, the error falls geometrically. Its condition
  holds at rank 3 and m = 1024 only.
data: {ensemble: spectrum, n: 100, d: 4096, decay: polynomial}
problem: {kind: logistic, lambda: 1, reduction: sum}
cases:
  rank 3: {data: {rank: 3}}
  full rank:
method: oblivious
m: [256, 1024]
iterations: {start: 1, stop: 10, step: 1}
trials: 10
metrics: [projection_bound]
plot: {x: iterations, panels: case, overlay: projection_bound}
