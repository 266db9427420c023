# Pilanci and Wainwright 2015, equation (33). k is the rank of the exact solution.
# The planted matrix has a norm near 40. Half of it keeps the noise out of x*, so that k is 1.
title: Weighted low-rank approximation of a 40 × 40 matrix of rank 1, m = α k (40 + 40)
claim: >-
  Pilanci–Wainwright, Corollary 6: m of the order of k (d₁ + d₂) rows suffice, times the squared
  ratio of the largest weight to the smallest.
data: {ensemble: weighted_matrix, rows: 40, columns: 40, rank: 1, weight_ratio: [1, 3], noise_variance: 0.05}
problem: {kind: nuclear, radius: 20}
sketch: [gaussian, hadamard]
alpha: [1, 2, 3, 5]
m: alpha * k * 80
trials: 10
