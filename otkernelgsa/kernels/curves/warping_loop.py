"""The sweep of ``warping`` as plain loops, for Numba.

Each anti-diagonal of a group of pairs is one flat range, which compiles to vector instructions.
"""

from __future__ import annotations

import math

import numpy as np

from ...common.arrays import Array

#: Pairs swept together: four vectors of the widest kind, so that no loop has a remainder.
_LANES = 32
#: Padé's 2^r = P(r) / P(-r) of degree 6, which is exact to rounding for |r| ≤ 1/2.
_PADE = tuple(math.comb(6, k) / math.perm(12, k) * math.log(2.0) ** k for k in range(7))
#: Adding it rounds a float to an integer, which then stands in the lowest bits.
_ROUNDER = 1.5 * 2.0**52


def sweep_loop(
    a: Array, first: Array, b: Array, second: Array, offsets: Array, long: bool
) -> Array:
    """Return M at the ends of pairs of packed series.

    `offsets` holds 1 - log2(ω) for each i - j within the band, or is empty without a band.
    """
    sums, last = np.empty(len(first)), a.shape[2] - 1
    # Unsigned positions spare a test for negative ones, and slices would be counted references.
    at, lanes = np.uint64, np.uint64(_LANES)
    for start in range(0, len(first), _LANES):
        count, m, n = min(_LANES, len(first) - start), 0, 0
        ends = np.zeros((2, _LANES), np.int64)
        for lane in range(count):
            ends[0, lane] = a[first[start + lane], 0, 0]
            ends[1, lane] = ends[0, lane] + b[second[start + lane], 0, 0]
            m, n = max(m, ends[0, lane]), max(n, ends[1, lane] - ends[0, lane])
        soonest, longest = m + n, (max(m, n) + 1) * _LANES
        x, y = np.ones((last + 1, longest)), np.ones((last + 1, longest))
        for lane in range(count):
            soonest = min(soonest, ends[1, lane])
            for c in range(last + long):
                for step in range(m):
                    x[c, step * _LANES + lane] = a[first[start + lane], step + 1, c]
                for step in range(n):
                    y[c, step * _LANES + lane] = b[second[start + lane], n - step, c]
        sweeps, z = np.zeros((3, longest)), np.ones(longest)
        for lane in range(_LANES):
            sweeps[0, lane] = 1.0
        reach = len(offsets) // 2 if len(offsets) else m + n
        for k in range(2, m + n + 1):
            older, old, new = at((k - 2) % 3), at((k - 1) % 3), at(k % 3)
            low, high = max(1, k - n, (k - reach + 1) // 2), min(m, k - 1, (k + reach) // 2)
            cells = at(max(high - low + 1, 0) * _LANES)
            i, j = at((low - 1) * _LANES), at((n - k + low) * _LANES)
            if len(offsets) or last > 1:
                for step in range(high - low + 1):
                    offset = offsets[2 * (low + step) - k + reach] if len(offsets) else 1.0
                    for lane in range(_LANES):
                        z[at(step * _LANES + lane)] = offset
            for c in range(1, last):
                for t in range(cells):
                    z[t] += (x[c, i + t] - y[c, j + t]) ** 2
            for t in range(cells):
                # Numba's own exp2 takes one number at a time.
                exponent = min(z[t] + (x[0, i + t] - y[0, j + t]) ** 2, 1020.0)
                rounded = np.float64(exponent + _ROUNDER)
                r = exponent - (rounded - _ROUNDER)
                square = r * r
                even = ((_PADE[6] * square + _PADE[4]) * square + _PADE[2]) * square + 1.0
                odd = ((_PADE[5] * square + _PADE[3]) * square + _PADE[1]) * r
                whole = np.int64((rounded.view(np.int64) + 1023) << 52).view(np.float64)
                above, below = even + odd, even - odd
                down, across = x[last, i + t], y[last, j + t]
                total = (sweeps[older, i + t] * across + sweeps[old, i + t]) * down
                total += sweeps[old, i + t + lanes] * across
                sweeps[new, i + t + lanes] = total * below / (whole * above - below)
            for t in range(lanes):
                sweeps[new, i + t] = 0.0
            for lane in range(count if k >= soonest else 0):
                if ends[1, lane] == k:
                    sums[start + lane] = sweeps[new, ends[0, lane] * _LANES + lane]
    return sums
