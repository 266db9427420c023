import numpy as np
import pytest
from scipy import stats

from sketchrun.core.streams import random_signs, sample_rows, stream


def test_a_stream_depends_on_its_purpose_and_not_on_the_order_of_keys():
    assert stream(0, {"n": 1, "d": 2}).random() == stream(0, {"d": 2, "n": 1}).random()
    purposes = [(0, 1), (1, 0), (0, "1"), ("01",), (0, 1, 0)]
    assert len({stream(*purpose).random() for purpose in purposes}) == len(purposes)


def test_signs_are_fair_and_uncorrelated():
    signs = random_signs(stream(0), 4000, 70)
    assert set(np.unique(signs)) == {-1, 1}
    limit = stats.norm.isf(1e-6 / 70**2) / np.sqrt(4000)  # a false alarm once in a million
    assert np.abs(signs.mean(axis=0)).max() < limit
    assert np.abs(signs.T @ signs / 4000 - np.eye(70)).max() < limit


@pytest.mark.parametrize("n", [50, 66_000])
def test_sampling_without_replacement_takes_every_row_before_any_repeats(n):
    longest = sample_rows(stream(0), n, n + 10, replace=False)
    np.testing.assert_array_equal(np.sort(longest[:n]), np.arange(n))
    assert stats.kstest((longest[: n // 4] + 0.5) / n, "uniform").pvalue > 1e-6
    for m in (1, n // 3, n // 2 + 5, n, n + 3):
        np.testing.assert_array_equal(sample_rows(stream(0), n, m, replace=False), longest[:m])
