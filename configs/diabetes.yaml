# Real data that needs no download. For your own, write data: {file: houses.csv, target: price}.
title: How small a sketch of the diabetes data, n = 442, d = 10
data: {dataset: diabetes, intercept: true, standardize: true}
problem: {kind: least_squares}
sketch: [gaussian, srht, countsketch, uniform]
m: {start: 40, stop: 280, step: 20}
trials: 200
delta: 0.05
plot: {beside: delta_optimal}
