"""The stream of the strongest talker, from voices that are tones."""

import numpy as np
import pytest

from edm_localizer import Voice
from edm_localizer.separation.strongest import CHUNK, Strongest

RATE, PIECE, STEPS = Voice.RATE, 1024, 200
TIME = np.arange(STEPS * PIECE) / RATE


def tone(hertz, *turns):
    """Each turn is its first piece, the piece after its last, and its amplitude."""
    envelope = np.zeros(len(TIME))
    for first, end, amplitude in turns:
        envelope[first * PIECE : end * PIECE] = amplitude
    soft = np.convolve(envelope, np.ones(160) / 160, "same")
    return (soft * np.cos(2 * np.pi * hertz * TIME)).astype(np.float32)


def follow(*talkers, steps=STEPS):
    """The chunks of each step. A talker is its sound, the step that tracks it, and the one that ends it."""
    strongest, sent = Strongest(), []
    for step in range(steps):
        pieces, end = [], (step + 1) * PIECE
        for number, (sound, tracked, ended) in enumerate(talkers):
            start = max(end - 16 * PIECE, 0) if step == tracked else step * PIECE
            if tracked <= step < ended:
                loud = start + np.flatnonzero(sound[start:end])
                heard = range(loud[0], loud[-1] + 1) if len(loud) else range(0)
                pieces.append(Voice(number, start, sound[start:end], bool(heard), heard=heard))
            elif step == ended:
                pieces.append(Voice(number, start, np.zeros(0, np.float32), False, True))
        sent.append(strongest.push(pieces, end + CHUNK))
    return [*sent, strongest.finish()]


def joined(sent):
    return np.concatenate([chunk.samples for chunks in sent for chunk in chunks])


def carried(sent, sound):
    """The pieces of `sound` that were sent as they are."""
    chunks = [chunk for chunks in sent for chunk in chunks if chunk.start + CHUNK <= len(sound)]
    return {at // PIECE for at, part in chunks if part.any() and np.allclose(part, sound[at : at + CHUNK])}


def test_silence_flows_steadily():
    sent = follow()
    assert not joined(sent).any() and {len(chunks) for chunks in sent[3:-1]} == {2}


def test_the_first_syllable_is_kept_and_its_time_is_made_up_for():
    sound = tone(200, (30, 70, 0.1))
    sent = follow((sound, 38, 120))
    assert np.square(joined(sent)).sum() == pytest.approx(np.square(sound).sum(), rel=1e-4)
    assert sum(not chunks for chunks in sent[3:-1]) <= 3 and max(map(len, sent)) <= 4
    assert sent[60][-1].start + 2 * CHUNK > 61 * PIECE
    assert abs(len(joined(sent)) - len(joined(follow()))) <= CHUNK


def ages(sent):
    """Seconds of audio from each chunk's first sample to the step that sent it."""
    return (
        np.array([(n + 1) * PIECE + CHUNK - at for n, chunks in enumerate(sent[:-1]) for at, _ in chunks])
        / RATE
    )


@pytest.mark.parametrize("noise", [0, 0.015])
def test_the_stream_steps_back_to_the_onset_and_no_further(noise):
    sound = tone(200, (30, 70, 0.1)) + tone(310, (0, 120, noise))
    sent = follow((sound, 31, 120))
    assert carried(sent, sound) >= set(range(30, 70))
    assert ages(sent).max() < 0.26 and np.percentile(ages(sent), 95) < 0.15


@pytest.mark.parametrize("level", [0.2, 0.1, 0.05])
def test_an_answer_does_not_wait_for_a_long_pause(level):
    question, answer = tone(200, (10, 60, 0.1)), tone(310, (60, 100, level))
    sent = follow((question, 11, 110), (answer, 61, 150))
    assert carried(sent, question) >= set(range(10, 60)) and carried(sent, answer) >= set(range(60, 100))
    assert ages(sent).max() < 0.35 and np.percentile(ages(sent), 95) < 0.15


def test_what_leaks_from_the_last_talker_is_no_onset():
    question, answer = tone(200, (10, 60, 0.1)), tone(310, (70, 100, 0.1))
    sent = follow((question, 11, 110), (answer + 0.3 * question, 71, 150))
    assert carried(sent, answer) >= set(range(70, 100)) and ages(sent).max() < 0.26


def test_the_last_talkers_reverberation_is_no_onset():
    question, answer = tone(200, (10, 55, 0.1)), tone(310, (70, 100, 0.1))
    echoes = tone(200, (55, 70, 0.08)) * np.exp(-5 * np.maximum(TIME - 55 * PIECE / RATE, 0))
    sent = follow((question, 11, 110), (answer + echoes, 71, 150))
    assert carried(sent, answer) >= set(range(71, 100)) and ages(sent).max() < 0.26


def test_a_stream_that_begins_within_a_word_keeps_it():
    sound = tone(200, (0, 4, 0.1), (6, 30, 0.1))
    assert carried(follow((sound, 8, 60)), sound) >= {1, 2, 3, *range(6, 30)}


def test_a_faint_bystander_does_not_take_a_breath_for_the_end_of_a_turn():
    talker, bystander = tone(200, (10, 50, 0.1), (57, 100, 0.1)), tone(310, (48, 100, 0.01))
    sent = follow((talker, 11, 150), (bystander, 49, 150))
    assert carried(sent, talker) >= {*range(10, 50), *range(57, 100)}


def test_a_talker_too_faint_to_count_as_speaking_is_sent_too():
    sound, strongest = tone(200, (0, 20, 0.01)), Strongest()
    pieces = [Voice(0, at, sound[at : at + PIECE], speaking=False) for at in range(0, 20 * PIECE, PIECE)]
    assert carried([strongest.push([p], p.start + PIECE) for p in pieces], sound) == set(range(20))


@pytest.mark.parametrize("tracked", [5, 66])
def test_an_answer_keeps_its_beginning(tracked):
    question, answer = tone(200, (10, 60, 0.3)), tone(310, (61, 100, 0.05))
    sent = follow((question, 12, 110), (answer, tracked, 150))
    assert carried(sent, question) >= set(range(10, 60)) and carried(sent, answer) >= set(range(61, 100))


def test_only_a_talker_who_stays_clearly_louder_takes_over_and_without_a_click():
    first = tone(200, (0, 200, 0.1))
    second = tone(310, (20, 60, 0.12), (70, 73, 0.8), (120, 200, 0.3))
    sent = follow((first, 1, 200), (second, 22, 180))
    assert carried(sent, first) >= {*range(1, 122), *range(183, 199)}
    assert carried(sent, second) >= set(range(135, 179))
    assert np.abs(np.diff(joined(sent))).max() < 1.1 * 0.3 * 2 * np.pi * 310 / RATE


def test_the_end_of_the_stream_brings_what_was_catching_up():
    sound = tone(200, (30, 40, 0.1))
    assert carried(follow((sound, 39, 41), steps=42), sound) >= set(range(30, 40))
