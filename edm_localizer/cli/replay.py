"""A recording through the node's pipeline."""

from __future__ import annotations

from collections.abc import Iterator

from ..errors import AudioError, InputError
from ..search.silence import FAINT, NOTHING_HEARD
from ..settings import Settings
from ..stream.pipeline import Pipeline, Stamped
from ..stream.timeline import Break
from ..stream.transforms import TransformError
from ..stream.voicing import Listener
from .console import note
from .recordings import Recording


def replay(
    recording: Recording,
    settings: Settings,
    *,
    progress: bool = True,
    listener: Listener | None = None,
    directions: bool = False,
) -> Iterator[Stamped]:
    """Yield what the node would publish, and say what its diagnostics would. `listener` gets the voices.

    With `directions`, those are enough, and want of a position needs no reason.
    """
    breaks: list[Break] = []
    heard, located, why_not, warn = False, False, "", recording.warn

    def skipped(error: InputError) -> None:
        warn(f"Some of the audio gives no estimates. {error}", type(error).__name__)

    pipeline = Pipeline(
        recording.mounting, settings, on_break=breaks.append, on_unplaced=skipped, listener=listener
    )
    for block in recording.blocks(progress=progress):
        try:
            results = pipeline.push(block)
        except (TransformError, AudioError) as error:
            skipped(error)
            continue
        for channel, fault in pipeline.faults.items():
            warn(fault, channel)
        for text in pipeline.notes:
            warn(text)
        if pipeline.exclude_fault:
            warn(pipeline.exclude_fault, "exclude")
        if results and not located:
            located = directions or any(result.estimate.sources[0].position is not None for result in results)
            heard, why_not = True, pipeline.status
        elif not heard and pipeline.settled and pipeline.status not in (NOTHING_HEARD, FAINT):
            why_not = pipeline.status  # which a quiet ending would hide
        yield from results
    yield from pipeline.flush(final=True)
    pipeline.end_voices()
    recording.warn_of_gaps(len(breaks))
    if not located and (reason := why_not or pipeline.status):
        note(warn.label + recording.reason(reason))
