# Pilanci and Wainwright 2015, section 3.5, with a general linear operator.
title: Matrix sensing, 1024 measurements of a 12 × 12 matrix of rank 2, m = α k (12 + 12)
claim: >-
  Pilanci–Wainwright, section 3.5: under a nuclear-norm constraint the sketch size follows the
  solution's degrees of freedom k (d₁ + d₂), not the number of measurements.
data: {ensemble: matrix_sensing, n: 1024, rows: 12, columns: 12, rank: 2}
problem: {kind: nuclear, radius: planted}
sketch: [gaussian, rademacher, hadamard]
alpha: [1, 1.5, 2, 3, 4, 6, 8]
m: alpha * k * 24
trials: 20
