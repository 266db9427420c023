title: Lemma 1 on least squares, n = 2048, d = 50
claim: >-
  Pilanci–Wainwright, Lemma 1: for any sketch at all, the ratio is at most (1 + 2 Z₂/Z₁)².
data: {ensemble: regression, n: 2048, d: 50}
problem: {kind: least_squares}
sketch: [gaussian, hadamard, countsketch]
m: [100, 150, 200, 300, 500, 800, 1200]
trials: 50
metrics: [lemma1]
plot: {overlay: lemma1_bound, beside: [z1, z2], log_x: true, log_y: true}
