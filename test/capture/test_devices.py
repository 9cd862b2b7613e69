"""Names and causes for hardware cards, from files laid out as the kernel's are."""

import os
from types import SimpleNamespace

import pytest

from edm_localizer.capture import devices
from edm_localizer.capture.helper import CardError

KERNEL = {
    "asound/cards": " 0 [PCH            ]: HDA-Intel - HDA Intel PCH\n      HDA Intel PCH at 0xf0 irq 1\n"
    " 2 [ArrayUAC10     ]: USB-Audio - ReSpeaker 4 Mic Array (UAC1.0)\n      SEEED at usb-1, full speed\n",
    "asound/pcm": "00-00: Analog : Analog : playback 1 : capture 1\n00-03: HDMI 0 : HDMI 0 : playback 1\n"
    "02-00: USB Audio : USB Audio : playback 1 : capture 1\n",
    "asound/card2/pcm0c/sub0/status": "closed\n",
    "77/comm": "pipewire\n",
    "pcmC2D0c": "",
}
NAMES = ["HDA Intel PCH: Analog (hw:0,0)", "default", "ReSpeaker 4 Mic Array (UAC1.0): USB Audio (hw:2,0)"]


@pytest.fixture(autouse=True)
def kernel(tmp_path, monkeypatch):
    for name, text in KERNEL.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(devices, "PROC", tmp_path)
    monkeypatch.setattr(devices, "NODES", tmp_path)


def listed(names=NAMES):
    usual = {"maxInputChannels": 6, "defaultSampleRate": 16000.0}
    entries = [{"name": name, "index": index, **usual} for index, name in enumerate(names)]
    return devices.list_devices(SimpleNamespace(answer=lambda: {"devices": entries}))


@pytest.mark.parametrize(
    "name", ["hw:ArrayUAC10,0", "hw:2", "plughw:2,0", "hw:CARD=ArrayUAC10,DEV=0", "respeaker", "ArrayUAC10"]
)
def test_a_card_is_found_by_any_of_its_names(name):
    found = devices.find(name, listed())
    assert (found.name, found.index, found.problem) == ("hw:ArrayUAC10,0", 2, "")


@pytest.mark.parametrize(("name", "cause"), [("hw:0,3", "No sound card"), ("hw:", "fits several")])
def test_a_name_that_fits_none_or_several_gets_the_list(name, cause):
    with pytest.raises(CardError, match=f"{cause}.*hw:PCH,0.*hw:ArrayUAC10,0"):
        devices.find(name, listed())


def test_a_name_that_is_not_text_hides_no_other_card():
    assert devices.find("respeaker", listed([b"caf\xe9", *NAMES])).index == 3


def problem():
    return devices.find("respeaker", listed(NAMES[:2])).problem


def test_a_busy_card_names_who_holds_it(tmp_path):
    (tmp_path / "asound/card2/pcm0c/sub0/status").write_text("state: RUNNING\nowner_pid   : 77\n")
    assert "busy: pipewire (process 77)" in problem()


def test_missing_rights_name_the_group(monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # Root may open any file.
    assert "usermod -aG audio" in problem()


def test_a_missing_node_names_the_container(tmp_path):
    (tmp_path / "pcmC2D0c").unlink()
    assert "--device /dev/snd" in problem()
