"""Sound files as the command line opens them."""

import argparse

import numpy as np

from edm_localizer.cli.options import given_format
from edm_localizer.files.joined import JoinedSound


def read(paths, *, needed=0, wanted=0, sample_format="", sample_rate=0, channel_count=0):
    """Return the samples, with full scale at 32768, and the warnings as one text."""
    flags = argparse.Namespace(
        sample_format=sample_format, sample_rate=sample_rate, channel_count=channel_count
    )
    said = []
    sound = JoinedSound(paths, given_format(flags), needed, wanted, said.append)
    samples = np.concatenate([block.samples for block in sound.blocks()])
    assert samples.shape == (sound.samples, sound.channels)
    with np.errstate(all="ignore"):  # Bytes that are misread as floats may be anything.
        return samples * 32768, " ".join(dict.fromkeys(said))
