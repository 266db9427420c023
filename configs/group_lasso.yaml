# Pilanci and Wainwright 2015, section 3.6. k is the number of active groups.
title: Group Lasso, n = 2048, d = 120, m = α k (log 24 + 5)
claim: >-
  Pilanci–Wainwright, Corollary 7: m of the order of k (log G + M) rows suffice, for k active groups
  among G, of size at most M.
data: {ensemble: regression, n: 2048, d: 120, sparsity: 4, run_length: 5}
sketch: [gaussian, hadamard]
cases:
  24 groups of 5:
    problem: {kind: group_lasso, radius: 6, group_size: 5}
  24 groups of 2 to 8:
    problem:
      kind: group_lasso
      radius: 6
      groups: [2, 8, 3, 7, 4, 6, 2, 8, 3, 7, 4, 6, 2, 8, 3, 7, 4, 6, 2, 8, 3, 7, 4, 6]
alpha: [1, 2, 3, 4, 6, 8, 12]
m: alpha * k * (log(24) + 5)
trials: 30
