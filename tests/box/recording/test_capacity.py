"""What the box says that it can hold, from its measured times."""

import re
from dataclasses import replace

import pytest

from firmware_py.box.recording.capacity import Capacity, measure
from firmware_py.records.files.errors import TlcrigError


def capacity(frame_s=0.0, picture_s=0.0, card_s=0.0):
    return Capacity((480, 640), 0.01, frame_s, picture_s, card_s)


def test_a_slow_processor_is_named_with_a_rate_and_a_size_that_it_holds():
    # 100 single frames at 52 ms end 1.5 s late at 27 frames/s, and the pairs after them catch up.
    slow = capacity(picture_s=0.04)
    assert "It can hold about 640×480 at 27 frames/s" in slow.verdict(25)
    with pytest.raises(TlcrigError, match="processor is too slow for 640×480 at 50") as refusal:
        slow.verdict(50)
    width, height = map(int, re.search(r", or (\d+)×(\d+) at 50", str(refusal.value)).groups())
    scale = width * height / (640 * 480)
    assert slow.bottleneck(50, scale) is None and slow.bottleneck(50, 1.4 * scale) == "processor"


def test_a_slow_card_is_named():
    assert capacity(card_s=0.5 / 10).bottleneck(25) is None  # 10 MB/s
    assert capacity(card_s=0.5 / 2).bottleneck(25) == "memory card"


def test_a_hopeless_box_says_so():
    with pytest.raises(TlcrigError, match="no picture"):
        capacity(frame_s=1000).verdict(25)


def test_measuring_leaves_nothing_behind(tmp_path):
    measured = measure(tmp_path, (36, 48))
    assert 0 < measured.frame_s < measured.picture_s and not list(tmp_path.iterdir())


def test_a_card_that_suits_the_time_bins_may_be_too_slow_for_every_frame(tmp_path):
    def bottleneck(every_frame):
        measured = measure(tmp_path, (36, 48), every_frame=every_frame)
        return replace(measured, frame_s=0, picture_s=0, card_s=0.06).bottleneck(25)

    assert (bottleneck(False), bottleneck(True)) == (None, "memory card")
