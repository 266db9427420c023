# Pilanci and Wainwright 2015, equation (30). The mean returns run from 0 to 0.002.
title: Markowitz portfolios, 2048 periods, 100 assets, m = 5 α k log d
claim: >-
  Pilanci–Wainwright, section 3.4: the portfolio program has the SVM dual's form, so m of the order
  of k log d rows suffice for a portfolio of k assets.
data: {ensemble: returns, n: 2048, d: 100}
problem: {kind: portfolio, min_return: [0.001, 0.0018]}
sketch: [gaussian, rademacher, hadamard]
alpha: {start: 0.1, stop: 1.0, step: 0.1}
m: 5 * alpha * k * log(d)
trials: 30
