"""The true reason why a sound gives no source, or no position."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..audio.health import ChannelHealth
from ..spectral.cross import CrossSpectra

NOTHING_HEARD = "No sound stands out from the background. Speak or clap nearer the array."
STARTING = "Too little audio so far. Keep it coming."
FAINT = "No sound stands out, and the audio is very faint. Speak or clap nearer the array, or raise the gain."
BACKGROUND = (
    "No sound stands out from a steady one, which has become background. A steady sound is only located, and "
    "given a voice, for about 3 s. Use one that comes and goes."
)
ZEROS = "No sound comes: the audio is only zeros. Check that the microphones are not muted, and the driver."
QUIET = NOTHING_HEARD, FAINT, BACKGROUND, ZEROS
GAPS = (
    "The audio drops to zeros in every channel, which counts as a gap. Unless it was muted, check the driver."
)
ABSORBED = "A steady sound has become background after about 3 s, so its track and its voice end early."
ALL_DEAD = (
    "Every microphone is dead, though other channels sound. Check the firmware, the preset and channels."
)
SHIFTED = "A reference channel holds a microphone, so every sound is taken for the robot's own."
COMMON_MODE = (
    "The only coherent signal is steady and reaches every channel at once, like mains hum. "
    "Speak or clap nearer the array, or check the wiring."
)
TOO_FEW = "Only two microphones hear the sound, which gives no direction. Check the other channels."
TONE = (
    "The sound is a single tone, and its pitch is ambiguous: its delays repeat with every period, and echoes "
    "bend them. Use a sound with a wider band, such as speech, a clap or a chirp."
)
ABOVE_BAND = (
    "The sound lies above the band that is used, which ends at 8 kHz or half the sample rate. "
    "Use a sound with lower frequencies."
)
ECHOES = (
    "A sound is heard, but from no one place: its echoes drown it, or it comes from all around. Let the "
    "talker face the array or come nearer, and keep the array away from walls and corners."
)
NOT_SPEECH = "A sound is heard, but it is not speech. Set sounds to all to have every sound reported."

OWN = "The only sound that stands out is the robot's own, which is ignored."
DROWNED = (
    "The robot's own sound is ignored, and leaves too little to hear anything fainter with. Speak louder or "
    "nearer, or make the robot quieter."
)
ECHO = (
    "The sound is mostly echoes, and what is strongest may be one of them, so only a rough direction is "
    "given. Let the talker face the array, come nearer or talk for longer."
)
SIDE = (
    "The microphones lie in one plane, whose two sides sound the same. The source is assumed to be on the "
    "side toward ({:g}, {:g}, {:g}). Set facing, bounds or source_height to say which it is."
)
UNDELAYED = (
    "The signal has no delay on any channel. That is electrical interference, unless the source is equally "
    "far from every microphone. Check the wiring and the power supply."
)
STRAIGHT = (
    "The microphones lie on a line, so only the angle to that line is known. The direction is the one at "
    "that angle on the facing side. Add a microphone off the line for a true direction."
)
THREE = (
    "Three microphones cannot give a range, and their direction holds only for a distant source. "
    "Set source_height, or add microphones."
)
TOO_FAR = (
    "The range cannot be known: the source is too far for an array {aperture:.2g} m across, or too faint. "
    "Only the direction is given. Set source_height, or spread the microphones wider."
)
AMBIGUOUS = (
    "More than one position fits the sound, so only the likeliest direction is given. "
    "Set floor and ceiling, bounds or source_height, or add microphones."
)
IMAGE = (
    "The sound seems to come from under the floor or over the ceiling, so it is taken for an echo and only a "
    "rough direction is given. If the talker faces the array, check floor and ceiling."
)
EXCLUDED = "The only sound comes from a region that exclude rules out."
MISFIT = (
    "A sound is heard, but its delays fit no place. Check the channel order and the microphone positions."
)
OFF_HEIGHT = (
    "The direction does not cross source_height steeply enough to give a range, for the echoes here. "
    "Check source_height and facing, or mount the array farther above or below the source."
)
ECHO_VAGUE = "The echo of the floor or ceiling fits more than one range. Set source_height."
OUTSIDE = (
    "The sound comes from outside bounds, from about ({:.1f}, {:.1f}, {:.1f}). "
    "Unless that is an echo, widen them."
)
OUTSIDE_DIRECTION = OUTSIDE.replace("from about", "from the direction")

_AUDIBLE = 150.0  # total weight of onsets that chance in steady noise does not reach
_TONE_BINS, _TONE_SHARE = 7, 0.97  # a Hann window spreads a tone over this many bins
_TOP, _TOP_SHARE = 0.15, 0.8  # the share of the band at its top, and of the weight that lies there
_FAINT, _LOUD = 0.02, 0.05  # swings, with full scale at 1
_SAME, _RISEN = 1.6, 4.0  # ratios of power: within a steady sound, and from one background to the next
_MEMORY, _LULL = 30, 5  # moments that make a sound background, and in which it must be alone


class Loudness:
    """Follows the audio's level in moments of 0.1 s, to give the `reason` why nothing stands out."""

    def __init__(self, *, live: bool) -> None:
        self._live, self._swing, self._loudest, self._quietest = live, 0.0, 0.0, math.inf
        self._powers: deque[float] = deque(maxlen=_MEMORY)
        self._located: deque[float] = deque(maxlen=_MEMORY + 2 * _LULL)  # powers; inf where none was found
        self._gap_age, self._absorbed = math.inf, False
        self.reason = NOTHING_HEARD

    @property
    def notes(self) -> tuple[str, ...]:
        """What has happened to the audio: lately if it is `live`, or else ever."""
        gaps = self._gap_age < (_MEMORY if self._live else math.inf)
        return (GAPS,) * gaps + (ABSORBED,) * self._absorbed

    def add(self, health: ChannelHealth) -> None:
        """Take the batch that `health` has just screened."""
        powers, swing = health.powers, health.swing
        self._gap_age = 0 if health.resumed else self._gap_age + 1
        self._swing, self._loudest = max(self._swing, swing), max([self._loudest, *powers])
        self._powers.extend(powers)
        floor = min(self._powers, default=0.0)
        steady = len(self._powers) > _LULL and max(list(self._powers)[-_LULL:]) < _SAME * floor
        if steady:
            self._quietest = min(self._quietest, floor)
        # What was located while the level was no higher than it has stayed is this sound itself.
        located = any(power < _SAME * floor for power in self._located)
        alone = len(self._powers) > 2 * _MEMORY / 3 and max(self._powers) < _SAME * floor
        prominent = (located or swing > _LOUD) and _RISEN * floor > self._loudest
        absorbed = (steady and floor > _RISEN * self._quietest) or (alone and prominent)
        self._absorbed = absorbed and located and min(list(self._located)[-_LULL:]) == math.inf
        if not self._swing or (self._live and health.gap is not None and not swing):
            self.reason = ZEROS
        elif absorbed:
            self.reason = BACKGROUND
        else:
            self.reason = FAINT if self._swing < _FAINT and len(self._powers) > _LULL else NOTHING_HEARD

    def tell(self, *, located: bool) -> None:
        """Say whether a source was found in the last batch."""
        self._located.append(self._powers[-1] if located and self._powers else math.inf)


def above_band(spectra: CrossSpectra) -> bool:
    """Whether all that is heard is the skirt of a higher sound, whose delays are ambiguous."""
    weight = spectra.weight
    return bool(weight[-round(_TOP * len(weight)) :].sum() > _TOP_SHARE * weight.sum() > 0)


def is_tone(risen: np.ndarray) -> bool:
    """Whether (bins,) `risen`, the power over the background, lies at one frequency."""
    top, least = int(risen.argmax()), _TONE_SHARE * float(np.add.reduce(risen))
    near = risen[max(top + 1 - _TONE_BINS, 0) : top + _TONE_BINS].tolist()
    return 0 < least < sum(near) and any(sum(near[n : n + _TONE_BINS]) > least for n in range(_TONE_BINS))


def why_silent(spectra: CrossSpectra, risen: np.ndarray) -> str:
    """The reason, for `spectra` in which no source was found."""
    onsets = spectra.total - spectra.steady
    if onsets > _AUDIBLE / 10 and is_tone(risen):
        return TONE
    if onsets < _AUDIBLE:
        return NOTHING_HEARD
    if np.count_nonzero(spectra.power.any(axis=1)) < min(3, len(spectra.power)):
        return TOO_FEW
    return ABOVE_BAND if above_band(spectra) else ECHOES
