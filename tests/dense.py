"""The slow and obvious twin of the HSIC estimators, on whole matrices."""

import numpy as np


def sobolev(u):
    gap = np.abs(u[:, None] - u)
    return (u[:, None] - 0.5) * (u - 0.5) + (gap**2 - gap + 1 / 6) / 2


def gaussian(y, scale):
    return np.exp(-0.5 * ((y[:, None] - y) / scale) ** 2)


def weights(output, unbiased, published=False):
    n = len(output)
    hollow = output - np.diag(output.diagonal())
    if published:
        return hollow / (n * (n - 1)) if unbiased else output / n**2
    if not unbiased:
        return (output - output.mean(axis=0) - output.mean(axis=1)[:, None] + output.mean()) / n**2
    sums = hollow.sum(axis=0)
    centred = hollow - (sums + sums[:, None]) / (n - 2) + sums.sum() / ((n - 1) * (n - 2))
    np.fill_diagonal(centred, 0.0)
    return centred / (n * (n - 3))


def closed(grams, pair_weights, subset):
    product = np.ones_like(pair_weights)
    for index in subset:
        product *= 1 + grams[index]
    return ((product - 1) * pair_weights).sum()
