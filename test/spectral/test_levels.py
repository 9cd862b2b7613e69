"""The noise floor and the recent peak, which are computed a batch at a time."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edm_localizer.spectral.levels import MEMORY, Levels

HOP = 0.016


@given(st.lists(st.integers(1, 12), min_size=1, max_size=6), st.integers(0, 2**32 - 1))
def test_the_past_peak_is_that_of_a_loop_over_frames(sizes, seed):
    rng, levels = np.random.default_rng(seed), Levels(HOP)
    batches = [rng.lognormal(0, 2, (size, 60)).astype(np.float32) for size in [6, *sizes]]
    found = []
    for batch in batches:
        levels.add(batch, 0)
        found.extend(levels.past())
    peak = found[0]
    for level, past in zip(np.vstack(batches), found, strict=True):
        np.testing.assert_allclose(past, peak, rtol=1e-4)
        peak = np.maximum(0.6 * peak, level)


def test_a_sound_becomes_the_floor_once_it_has_outlasted_the_memory():
    levels, quiet = Levels(HOP), np.ones((6, 60), np.float32)
    levels.add(quiet, 0)
    floors = np.array([levels.add(100 * quiet, 0).mean() for _ in range(40)])
    seconds = 6 * HOP * np.arange(1, 41)
    assert floors[seconds < MEMORY - 0.2].max() < 2
    assert floors[seconds > MEMORY + 0.2].min() > 100
