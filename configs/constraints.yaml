title: Non-negative, box and ℓ2-ball constraints, n = 2048, d = 100
claim: >-
  Pilanci–Wainwright, Theorem 1, holds for any convex set. The more a constraint binds, the narrower
  the cone, and the fewer rows are needed.
data: {ensemble: regression, n: 2048, d: 100}
sketch: [gaussian, hadamard]
cases:
  unconstrained: {problem: {kind: least_squares}}
  x ≥ 0: {problem: {kind: nonnegative}}
  −½ ≤ x ≤ ½: {problem: {kind: box, lower: -0.5, upper: 0.5}}
  ‖x‖₂ ≤ 5: {problem: {kind: l2_ball, radius: 5}}
m: [150, 200, 300, 400, 600, 800, 1200]
trials: 30
plot: {log_x: true, log_y: true}
