# Pilanci and Wainwright 2015, equation (33). k is the rank of the exact solution.
title: Weighted low-rank approximation of a 20 × 20 matrix of rank 2, m = α k (20 + 20)
claim: >-
  Pilanci–Wainwright, Corollary 6: m of the order of k (d₁ + d₂) rows suffice, times the squared
  ratio of the largest weight to the smallest.
data: {ensemble: weighted_matrix, rows: 20, columns: 20, rank: 2, weight_ratio: [1, 3]}
problem: {kind: nuclear, radius: planted}
sketch: [gaussian, hadamard]
alpha: [1, 1.5, 2, 3, 4, 6]
m: alpha * k * 40
trials: 20
