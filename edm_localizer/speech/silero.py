"""Voice activity along a source's TDOAs, by the pretrained Silero VAD (github.com/snakers4/silero-vad, MIT).

The model is read from its makers' wheel and runs on onnxruntime. The wheel's own code needs torch, and is
never imported.
"""

from __future__ import annotations

import functools
import importlib.util
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from ..errors import SettingsError
from ..search.detection import Detection
from ..spectral.cross import phasors
from ..spectral.frames import Excerpt

RATE, CHUNK, CONTEXT = 16000, 512, 64  # Hz; samples for each probability, and before those
INSTALL = "pip install --no-deps onnxruntime 'silero-vad>=6.3,<7'"
_MODEL = "data/silero_vad_16k_sequence.onnx"
_UNHEARD = dict.fromkeys("hc", np.zeros((1, 1, 128), np.float32))  # the state of its LSTM, at the start
_LEVEL = 0.15  # root mean square to which the loudest recent sound is brought, whatever the gain
_LEVEL_MEMORY = 0.96  # of that level, that is kept from one call to the next
_FLOOR = 0.1  # gain of the bins that a rival's beam hears louder


@functools.cache
def _model() -> Any:
    """The loaded model, or as text why there is none."""
    package = importlib.util.find_spec("silero_vad")
    if package is None or package.origin is None:
        return "silero-vad is not installed"
    path = Path(package.origin).parent / _MODEL
    if not path.is_file():
        return f"the installed silero-vad has no {_MODEL}"
    try:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.inter_op_num_threads = options.intra_op_num_threads = 1
        return onnxruntime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors have no common base
        return f"onnxruntime cannot run it ({error})"


def available() -> bool:
    """Whether the detector is installed and works."""
    return not isinstance(_model(), str)


def require() -> None:
    """Raise `SettingsError` unless it is `available`."""
    if not available():
        cause = f"sounds is speech, which needs the speech detector, but {_model()}"
        raise SettingsError(f"{cause}. Run: {INSTALL}")


class VoiceActivity:
    """Listens to one source whenever it is asked to, and catches up on what it has missed since.

    Attributes:
        end: Seconds up to which it has listened.
        loudness: Of each 32 ms that was last heard, against the loudest recent sound.
    """

    def __init__(self) -> None:
        self._state, self.end, self._level = _UNHEARD, -math.inf, 0.0
        self.loudness = np.zeros(0)

    def __call__(self, excerpt: Excerpt, sources: Sequence[Detection] = ()) -> np.ndarray:
        """The probability of speech in each new 32 ms: from the first of the `sources`, or from anywhere."""
        new = (excerpt.end - self.end) / excerpt.framing.hop_seconds
        if 0 <= new < len(excerpt.batches[-1].spectra) + 0.5:  # as it mostly is, so the rest is not copied
            excerpt = replace(excerpt, batches=excerpt.batches[-2:])
        elif not 0 <= new < len(excerpt.spectra) + 0.5:
            self._state, self._level, new = _UNHEARD, self._level * 0.8, len(excerpt.spectra)
        self.end, hop = excerpt.end, round(RATE * excerpt.framing.hop_seconds)
        if not (count := round(new * hop / CHUNK) * CHUNK):
            return np.zeros(0)
        spectra = excerpt.spectra[-round(new) - 2 :]
        if not sources:
            heard = spectra[:, np.abs(spectra[::4]).sum(axis=(0, 2)).argmax()]
        else:
            each = beams(excerpt, spectra, sources)
            heard = each[0] * np.where(np.abs(each).argmax(axis=0), np.float32(_FLOOR), np.float32(1))
        samples = _samples(heard, excerpt, hop)
        samples = np.concatenate([np.zeros(count + CONTEXT, np.float32), samples])[-count - CONTEXT :]
        levels = samples[CONTEXT:].reshape(-1, CHUNK).std(axis=1)
        self._level = max(_LEVEL_MEMORY * self._level, float(levels.max()), 1e-9)
        self.loudness = levels / self._level
        chunks = samples[np.arange(0, count, CHUNK)[:, None] + np.arange(CONTEXT + CHUNK)]
        given = (chunks * (_LEVEL / self._level)).astype(np.float32)
        chances, *state = _model().run(None, {"input": given, **self._state})
        self._state = dict(zip("hc", state))
        return chances


def beams(excerpt: Excerpt, spectra: np.ndarray, sources: Sequence[Detection]) -> np.ndarray:
    """(sources, frames, bins) delay and sum of some of the `spectra` of `excerpt`."""
    tdoas = np.array([each.tdoas - each.tdoas.mean() for each in sources])
    turns = phasors(tdoas[..., None] * excerpt.wavenumbers) * sources[0].signs[:, None].astype(np.float32)
    return np.einsum("smf,tmf->stf", turns, spectra)


def _samples(spectra: np.ndarray, excerpt: Excerpt, hop: int) -> np.ndarray:
    """Overlap and add (frames, bins) at `RATE`, at which the frames are `hop` apart."""
    frames = fft.irfft(spectra, 2 * hop * excerpt.framing.padding)[:, : 2 * hop]
    if excerpt.framing.taper < 2:
        frames *= np.sin(np.pi / 2 * np.arange(2 * hop) / hop)
    return (frames[:-1, hop:] + frames[1:, :hop]).ravel()
