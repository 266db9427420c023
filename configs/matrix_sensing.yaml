# Pilanci and Wainwright 2015, section 3.5, with a general linear operator.
# The planted matrix has a norm near 20. Half of it keeps the noise out of x*, so that k is 1.
title: Matrix sensing, 2048 measurements of a 20 × 20 matrix of rank 1, m = α k (20 + 20)
claim: >-
  Pilanci–Wainwright, section 3.5: under a nuclear-norm constraint the sketch size follows the
  solution's degrees of freedom k (d₁ + d₂), not the number of measurements.
data: {ensemble: matrix_sensing, n: 2048, rows: 20, columns: 20, rank: 1}
problem: {kind: nuclear, radius: 10}
sketch: [gaussian, rademacher, hadamard]
alpha: [1, 1.5, 2, 3, 4, 6, 8]
m: alpha * k * 40
trials: 20
plot: {log_x: true, log_y: true, band: quantiles}
