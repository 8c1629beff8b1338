"""The quick draws that integrals take of kernel smoothings, against OpenTURNS' own laws."""

import numpy as np
import openturns as ot
from scipy.special import ndtr

from otkernelgsa.laws.law import Law
from otkernelgsa.laws.marginals import probability


def test_tabulated_quantiles_keep_the_gap_between_modes_and_the_tails():
    marginal = ot.Mixture([ot.Normal(0, 1), ot.Normal(30, 0.5)], [0.7, 0.3])
    levels = ndtr(np.linspace(-6, 6, 2001))
    found = probability(marginal, Law(marginal).points(levels[:, None], [0])[:, 0])
    np.testing.assert_array_less(abs(found - levels), 1e-3 * np.minimum(levels, 1 - levels))


def test_quick_draws_of_a_smoothing_have_its_law():
    generator = np.random.default_rng(0)
    smoothing = ot.KernelSmoothing().build(generator.standard_normal((20, 3)).cumsum(axis=1))
    uniforms = generator.random((20_000, 3))
    points = Law(smoothing).redraw_blocks(uniforms, uniforms < 0, uniforms, quick=True)
    for corner in points[:10]:
        share = np.mean((points <= corner).all(axis=1))
        assert abs(share - smoothing.computeCDF(corner)) < 4 * 0.5 / len(points) ** 0.5
