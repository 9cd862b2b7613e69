"""Streams that go wrong: partial frames, losses, repeats, restarts, MP3 and mono topics."""

import io

import numpy as np
import pytest
import soundfile
from drivers import BARE, FRAME, GST, STAMPED, messages, mp3_frames, octets, raw
from hypothesis import given
from hypothesis import strategies as st
from streams import RATE, SECOND, START

from edm_localizer.errors import AudioError
from edm_localizer.messages import topic
from edm_localizer.messages.decoder import Decoder, channel_topics
from edm_localizer.messages.layouts import AudioFormat
from edm_localizer.stream.timeline import Timeline

SIZE, STEP = 160, SECOND // 100
AUDIO = np.random.default_rng(0).integers(-20000, 20000, (100 * SIZE, 3)) / 32768
DATA = octets(AUDIO).tobytes()
FORMAT = AudioFormat(RATE, 3, "S16LE")
ROWS = {tuple(row): index for index, row in enumerate(AUDIO.tolist())}


class Listener:
    def __init__(self, given=FORMAT, **options):
        self.notices, self.blocks = {}, []
        self.stream = Decoder(given, on_notice=self.notices.__setitem__, **options)

    def hear(self, type_name, stream):
        for index, message in enumerate(stream):
            self.blocks += self.stream.push(type_name, message, START + (index + 1) * STEP)
        return self

    def runs(self):
        """The [first, last) samples of AUDIO in each unbroken run. Fails on any other frame."""
        timeline, runs = Timeline(), []
        for block in self.blocks:
            if timeline.advance(block) or not runs:
                runs.append([])
            runs[-1] += [ROWS[tuple(row)] for row in block.samples.tolist()]
        assert all(run == list(range(run[0], run[-1] + 1)) for run in runs), "a run spans a gap"
        return [(run[0], run[-1] + 1) for run in runs]


def cut(edges, stamped=True):
    pieces = zip([0, *edges], [*edges, len(DATA)])
    return [raw(DATA[a:b], START + a // 6 * SECOND // RATE if stamped else None) for a, b in pieces]


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("size", [959, 961, 1000, 1024])
def test_messages_that_end_mid_frame_are_joined(size, stamped):
    heard = Listener().hear(STAMPED if stamped else BARE, cut(range(size, len(DATA), size), stamped))
    assert heard.runs() == [(0, len(AUDIO))]
    assert "channel_count" in heard.notices["frames"]


@given(st.integers(0, 1000))
def test_messages_cut_anywhere_are_joined(seed):
    edges = np.cumsum(np.random.default_rng(seed).integers(1, 2000, 40)).tolist()
    heard = Listener().hear(STAMPED, cut(edges))
    np.testing.assert_array_equal(np.vstack([block.samples for block in heard.blocks]), AUDIO)


def test_channels_keep_their_order_when_a_message_that_ends_mid_frame_is_lost():
    stream = cut(range(1000, len(DATA), 1000))
    assert Listener().hear(STAMPED, stream[:10] + stream[11:]).runs() == [(0, 1666), (1834, len(AUDIO))]
    bare = cut(range(1000, len(DATA), 1000), stamped=False)
    heard = Listener().hear(BARE, bare[:10])
    for number in (10, 12):
        heard.stream.topics[0].expect(number, alone=True)
    heard.blocks += heard.stream.push(BARE, bare[11], START + 12 * STEP)
    assert heard.runs() == [(0, 1666), (1834, 2000)]


@given(st.lists(st.sampled_from(["lost", "repeated", "reordered", "torn"]), max_size=6), st.integers(1, 959))
def test_no_run_spans_damage_and_the_rest_is_kept(faults, kept):
    stream = [[message] for message in messages(STAMPED, AUDIO, SIZE)]
    for index, fault in zip(range(12, 100, 12), faults):
        (message,) = stream[index]
        torn = raw(message.audio.data[:kept], START + index * STEP)
        stream[index] = {"repeated": [message, message], "torn": [torn]}.get(fault, [])
        stream[index + 1] += [message] if fault == "reordered" else []
    if kept % 6 == 0 and kept > 860:  # Whole frames, and under a millisecond: no more than stamps waver.
        return
    runs = Listener().hear(STAMPED, [message for turn in stream for message in turn]).runs()
    damage = len(faults) - faults.count("repeated")
    assert len(runs) == 1 + damage
    assert sum(end - start for start, end in runs) >= len(AUDIO) - damage * SIZE


def test_a_repeat_without_a_stamp_is_dropped_but_silence_is_not():
    stream = messages(BARE, AUDIO, SIZE)
    assert Listener().hear(BARE, stream[:10] + stream[9:]).runs() == [(0, len(AUDIO))]
    assert len(Listener().hear(BARE, messages(BARE, 0 * AUDIO, SIZE)).blocks) == 100


def test_a_loop_is_not_taken_for_repeats():
    assert Listener().hear(STAMPED, 2 * messages(STAMPED, AUDIO, SIZE)).runs() == 2 * [(0, len(AUDIO))]


def test_a_counter_shows_a_loss_and_a_restart_that_stamps_hide():
    stream = messages(GST, AUDIO[: 6 * SIZE], SIZE)
    for message, position in zip(stream, [0, 160, 330, 490, 0, 160]):
        message.seq_num = position
    heard = Listener().hear(GST, stream)
    assert [(block.after_gap, block.after_restart) for block in heard.blocks][1:] == [
        (False, False), (True, False), (False, False), (False, True), (False, False)
    ]  # fmt: skip


def test_a_refused_message_and_a_new_sample_format_are_gaps():
    heard, stream = Listener(), messages(BARE, AUDIO, SIZE)
    heard.hear(BARE, stream[:1])
    with pytest.raises(AudioError, match="cannot be read as audio"):
        heard.hear("std_msgs/msg/String", stream[1:2])
    heard.hear(BARE, stream[2:4]).hear(FRAME, messages(FRAME, AUDIO[:SIZE], SIZE))
    assert [block.after_gap for block in heard.blocks] == [False, True, False, True]


@pytest.mark.parametrize("type_name", [STAMPED, BARE])
@pytest.mark.parametrize(("count", "words"), [(3, ""), (2, "1.50 s"), (6, "0.50 s")])
def test_a_wrong_channel_count_shows_in_the_pace(type_name, count, words):
    stream = messages(type_name, np.tile(AUDIO, (4, 1)), SIZE)
    notice = Listener(AudioFormat(RATE, count, "S16LE")).hear(type_name, stream).notices.get("pace", "")
    assert words in notice and bool(words) == bool(notice)


def test_too_large_a_message_is_refused(monkeypatch):
    monkeypatch.setattr(topic, "MAX_MESSAGE_BYTES", 1 << 20)
    with pytest.raises(AudioError, match="limit is 1 MiB"):
        Listener().hear(BARE, [raw(bytes(6 << 18))])


@pytest.mark.parametrize("given", [None, FORMAT])
def test_mp3_is_named_without_an_audio_info(given):
    heard = Listener(given)
    for frame in mp3_frames(3):
        with pytest.raises(AudioError, match="format:=wave"):
            heard.hear(BARE, [raw(frame)])
    if given:
        assert heard.hear(BARE, messages(BARE, AUDIO, SIZE)).runs() == [(0, len(AUDIO))]


@pytest.mark.skipif("MP3" not in soundfile.available_formats(), reason="this libsndfile has no MP3 encoder")
@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_an_encoders_mp3_is_named_wherever_it_is_cut(rate):
    file = io.BytesIO()
    soundfile.write(file, np.tile(AUDIO[:, 0], 4), rate, format="MP3")
    data, heard = file.getvalue(), Listener()
    for start in range(100, len(data) - 3000, 3000):
        with pytest.raises(AudioError, match="format:=wave"):
            heard.hear(BARE, [raw(data[start : start + 3000])])


def test_channel_topics_picks_and_orders_a_family():
    family = [f"/head/audio/channel{number}" for number in range(12)]
    others = ["/head/audio", "/tf", "/b/channel0", "/b/channel1", "/head/audio/channel2/info"]
    assert channel_topics(sorted(family + others)) == family
    assert channel_topics(["/audio", "/audio/channel0"]) == []


def mono(type_name=BARE, missing=(), delay=lambda turn, channel: 0, order=(0, 1, 2), step=STEP):
    """Hear AUDIO on three topics, but for the (turn, channel) pairs that are missing."""
    heard = Listener(None if type_name == BARE else FORMAT, channel_topics=3)
    topics = [messages(type_name, AUDIO[:, [channel]], SIZE) for channel in range(3)]
    for turn in range(100):
        for place, channel in enumerate(order):
            if (turn, channel) not in missing:
                arrival = START + turn * step + place * STEP // 100 + delay(turn, channel)
                heard.blocks += heard.stream.push(type_name, topics[channel][turn], arrival, channel)
    return heard


@pytest.mark.parametrize("type_name", [BARE, STAMPED, FRAME])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
@pytest.mark.parametrize("channel", range(3))
def test_mono_topics_that_slip_are_brought_together(type_name, order, channel):
    heard = mono(type_name, {(10, channel), (50, channel), (51, channel)}, order=order)
    assert heard.runs() == [(0, 10 * SIZE), (11 * SIZE, 50 * SIZE), (52 * SIZE, len(AUDIO))]
    assert "slipped apart" in heard.notices["slip"]


def test_a_slip_is_noticed_in_a_faster_replay():
    assert len(mono(missing={(10, 1)}, step=STEP // 4).runs()) == 2


def test_a_driver_that_is_held_up_mid_round_has_not_slipped():
    heard = mono(delay=lambda turn, channel: STEP * 9 // 10 if (turn, channel) == (10, 2) else 0)
    assert heard.runs() == [(0, len(AUDIO))] and not heard.notices


def test_a_topic_that_stops_is_named_and_silent_until_it_comes_again():
    heard = mono(missing={(turn, 2) for turn in range(10, 80)})
    assert "channel 2" in heard.notices["absent"]
    np.testing.assert_array_equal(heard.blocks[70].samples, AUDIO[70 * SIZE : 71 * SIZE] * [1, 1, 0])
    heard.blocks = heard.blocks[-15:]
    assert heard.runs() == [(85 * SIZE, len(AUDIO))]


def test_a_channel_topic_must_be_mono():
    with pytest.raises(AudioError, match="carries 3 channels"):
        Listener(channel_topics=2).hear(FRAME, messages(FRAME, AUDIO))
