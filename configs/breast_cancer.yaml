# Real data that needs no download.
title: How small a sketch of the SVM dual on the breast cancer data, 569 samples
data: {dataset: breast_cancer, standardize: true, intercept: false}
problem: {kind: svm, C: 1}
sketch: [gaussian, srht, countsketch]
m: {start: 100, stop: 580, step: 60}
trials: 40
delta: 0.1
plot: {beside: delta_optimal}
