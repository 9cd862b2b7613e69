"""The test of fit on a stream: a look up to twice a second, and the channels that keep failing it."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..spectral.cross import CrossSpectra
from .finder import Arrival
from .misfit import ADVICE, ORDER, FitTest, Look

_PERIOD = 0.5, 2.0  # seconds between looks after the first few, and while all recent ones were sound
_RETRY = 0.93  # after a sound too faint to judge, the weight that the next needs falls by this each update
_HELD = 15  # updates with sound for which a cause stands, unless three clear ones speak against it
_KEPT = 0.95  # at each update, of the summed spectra on which several boards' clocks are tested
_ALL_EXPLAINED = 0.75  # share of all peaks' height that the sources must account for
_LOOKS, _FEWEST, _SHARE = 10, 5, 0.7  # looks remembered, looks needed, and the share of them that must fail


class Monitor:
    """Watches one stream.

    Attributes:
        cause: Why a recent look says that no source is to be believed, or empty.
    """

    def __init__(self) -> None:
        self._looks: deque[Look] = deque(maxlen=_LOOKS)
        self._due, self._held, self.cause = 0.0, 0.0, ""
        self._unclear, self._clocks_due, self._clocks = 0.0, 1.0, ""
        self._sum: CrossSpectra | None = None

    def start_over(self) -> None:
        """Forget the looks so far, because polarities were changed. A change by chance is soon undone."""
        self._looks.clear()

    def wants(self, spectra: CrossSpectra, now: float) -> bool:
        """Whether the newest `spectra` are worth a look. Ask once for each update."""
        self._unclear *= _RETRY
        self._sum = self._sum and self._sum.faded(_KEPT, spectra)
        resting = now < self._due and len(self._looks) >= _FEWEST
        return bool(self.cause) or not (resting or spectra.total < self._unclear)

    def watch(self, test: FitTest, spectra: CrossSpectra, arrivals: list[Arrival], now: float) -> None:
        """Look at the newest `spectra`. `arrivals` are the sources heard in them."""
        self._sum = self._sum or (spectra if len(test.boards) > 1 else None)
        if self._sum and now >= self._clocks_due:  # A walker smears the sum, but fits in each look.
            fitting = 2 * sum(look.sound and look.agreed for look in self._looks) > len(self._looks)
            self._clocks = test.unsynchronized(*((spectra, arrivals) if fitting else (self._sum, [])))
            self._clocks_due = now + _PERIOD[0]
        if (look := test.look(spectra, arrivals, brief=True)) is None:
            self._held, self._unclear = self._held - 1, spectra.total
        elif look.cause:
            self.cause, self._held = look.cause, _HELD
        else:
            self._held -= _HELD / 3 if look.agreed and not look.strays.any() and look.explained > 0.9 else 1
        self.cause = self.cause if self._held > 0 else ""
        if look is None:
            return
        if now >= self._due:
            self._looks.append(look)
            sound = len(self._looks) >= _FEWEST and all(each.sound for each in self._looks)
            self._due = now + _PERIOD[sound and len(test.boards) == 1]

    def faults(self, channels: tuple[int, ...], signs: np.ndarray) -> dict[int, str]:
        """For each stream channel that does not fit, or whose sign is inverted, the cause and the fix."""
        looks = self._looks.copy()  # another thread may be watching
        if self._clocks or self.cause and sum(bool(look.cause) for look in looks) > 1:
            return {min(channels): self._clocks or self.cause}
        if len(looks) < _FEWEST:
            return {}
        each = np.mean([look.strays for look in looks], axis=0)
        strays = each >= _SHARE
        # With the order or the unit wrong, some microphones fit by chance, but other ones each time.
        unexplained = np.mean([look.explained < _ALL_EXPLAINED for look in looks]) >= _SHARE
        if unexplained and (not strays.any() or (each[~strays] > 0.3).any()):
            strays[:] = True
        inverted = [channels[i] for i in np.flatnonzero(signs * np.sign(signs.sum() + 0.5 * signs[0]) < 0)]
        text = "seems inverted, which is being corrected. Check its wiring."
        return {channel: f"Channel {channel} {text}" for channel in inverted} | stray_faults(channels, strays)


def stray_faults(channels: tuple[int, ...], strays: np.ndarray) -> dict[int, str]:
    """The cause and the fix for the (M,) `strays`, by stream channel."""
    if strays.sum() > 2:
        return {min(channels): ORDER}
    text = f"does not fit the geometry: it is swapped, moved or delayed. {ADVICE}"
    return {channels[index]: f"Channel {channels[index]} {text}" for index in np.flatnonzero(strays)}
