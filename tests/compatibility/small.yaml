title: Written by release 1.0.0
data: {ensemble: regression, n: 60, d: 4}
cases:
  free: {problem: least_squares}
  "=ball": {problem: {kind: l2_ball, radius: 1}}
sketch: [gaussian, countsketch]
m: [12, 30]
trials: 3
delta: 0.2
metrics: [gaussian_law]
plot: {overlay: gaussian_law}
