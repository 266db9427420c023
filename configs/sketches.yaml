title: Every sketch on least squares, n = 4096, d = 30
claim: >-
  Pilanci–Wainwright, Theorems 1 and 2, hold whatever the data. Uniform row sampling has no such
  guarantee, and should fail where a few rows matter most.
data: {ensemble: regression, n: 4096, d: 30}
problem: {kind: least_squares}
cases:
  Gaussian rows:
  heavy-tailed rows: {data: {tail: 1}}
  correlated columns, rank 10: {data: {correlation: 0.95, rank: 10}}
sketch: [gaussian, sphere, srht, fourier, countsketch, sparse_sign, uniform]
m: [60, 120, 240, 480, 960, 1920]
trials: 30
delta: 0.05
plot: {panels: case, beside: delta_optimal, log_x: true, log_y: true, band: none}
