"""What a box that falls behind gives up, in which order, and what its result says."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import tlcrig
from firmware_py.box.opening import open_backend
from firmware_py.box.recording import acquisition, capacity
from firmware_py.box.recording.load_shedding import LoadShedder
from firmware_py.box.recording.video_writer import VideoWriter, WriterBacklog
from firmware_py.box.setup.twin_backend import TwinBackend
from firmware_py.devices import priority
from firmware_py.records.frames.opening import open_frames
from tests.box.boxes import (
    ENDLESS,
    SMALL_SCENES,
    done,
    ended,
    heating,
    median_difference,
    request,
    wait_for,
)
from webui.app import create_app
from webui.context import AppContext
from webui.pin import Authenticator

NONE = WriterBacklog(0.0, 0.0, False)


@pytest.fixture
def backend(monkeypatch):
    """The twin as a real rig, whose camera is not waited for."""
    monkeypatch.setattr(priority, "run_first", lambda _: None)  # it would starve other tests
    twin = TwinBackend(100, 0, SMALL_SCENES)
    twin.devices = replace(twin.devices, simulated=False)
    return twin


@pytest.fixture
def card_works(monkeypatch):
    """Pictures are written only once this is set."""
    write, works = VideoWriter._write, threading.Event()
    monkeypatch.setattr(VideoWriter, "_write", lambda *it: works.wait() and write(*it))
    return works


def shed(steps, may_merge=True):
    """What is off after each second of (lateness, backlog), and the warning at the end."""
    shedder, off = LoadShedder(), []
    for second, (late_s, backlog) in enumerate(steps):
        shedder.update(float(second), late_s, backlog, may_merge)
        off.append("p" * shedder.previews_off + "d" * shedder.detail_off)
    return off, shedder.warning()


def test_a_box_that_keeps_up_gives_up_nothing():
    assert shed([(0.3, WriterBacklog(0.2, 0.4, True))] * 3) == ([""] * 3, None)


def test_previews_go_first_and_come_back_last():
    off, (message, advice) = shed([(late_s, NONE) for late_s in (0.1, 0.8, 2.0, *[0.1] * 6)])
    assert off == ["", "p", "pd", "p", "p", "p", "p", "", ""]
    assert "processor fell up to 2.0 s behind" in message and "card" not in message + advice
    assert "pictures for 6.0 s, and for 1.0 s it stored 3" in message


def test_frames_that_wait_for_a_slow_card_are_not_blamed_on_the_processor():
    full = WriterBacklog(1.0, 3.0, True)
    off, (message, advice) = shed([(0.1, full), (2.0, full), (0.9, NONE)], may_merge=False)
    assert off == ["p"] * 3
    assert "memory card fell up to 3.0 s" in message and "does not affect the result" in message
    assert advice == "Use a faster card, or an SSD."


def test_an_encoder_that_is_behind_is_blamed_on_the_processor():
    _, (message, _) = shed([(0.1, WriterBacklog(0.5, 1.0, False))] * 2)
    assert "The box's processor fell" in message


def test_frames_that_wait_for_the_runs_own_write_are_blamed_on_the_card():
    shedder = LoadShedder()
    with shedder.writing():
        time.sleep(0.6)
    for second in 0.0, 1.0:
        shedder.update(second, 0.6, NONE, True)
    assert "The box's memory card fell" in shedder.warning()[0]


def test_a_card_that_stalls_for_good_cuts_the_heat_and_the_camera_is_not_blamed(
    tmp_path, monkeypatch, backend, card_works
):
    monkeypatch.setattr(capacity, "measure", lambda *_: capacity.Capacity((24, 32), 0.01, 0, 0, 0))
    monkeypatch.setattr(acquisition, "_BACKLOG_MOST_FRAMES", 50)
    monkeypatch.setattr(acquisition, "_READER_GONE_S", 1.0)
    with open_backend(tmp_path, lambda: backend, warm_up=False) as box:
        try:
            record = heating(box, **ENDLESS)
            wait_for(lambda: box.status()["fault"])
            assert not any(box.status()["heaters"].values())
        finally:
            card_works.set()
        assert "Check the memory card" in ended(box, record)["reason"]


def test_a_stalled_card_costs_previews_and_stored_detail_but_no_frame(
    tmp_path, monkeypatch, backend, card_works
):
    monkeypatch.setattr(capacity, "measure", lambda *_: capacity.Capacity((24, 32), 0.01, 0, 0, 1))
    with open_backend(tmp_path, lambda: backend, warm_up=False) as box:
        client = create_app(AppContext(box, Authenticator("1234"), "127.0.0.1", 0)).test_client()
        record = box.start(request())
        try:
            shedder = box._runner.activity.shedder
            wait_for(lambda: all(it in str(shedder.warning()) for it in ("card", "stored")))
            status = client.get("/api/status").json
            assert status["overloaded"] and status["pause_s"] >= 5
            assert client.get("/api/qr.svg").status_code == 503
        finally:
            card_works.set()
        record = done(box, record)
        assert client.get("/api/qr.svg").status_code == 200
        folder, live = box.runs.folder(record["id"]), box.result(record["id"])
    assert record["lost_frames"] == 0 and record["truth"]["median_error_pct"] < 0.2
    (forecast,) = (each for each in record["warnings"] if each["code"] == "slow-box")
    assert "memory card is too slow for 32×24" in forecast["message"]
    source = open_frames(folder / "frames.mkv")
    stored = sum(source.frames_in(time_s) for time_s, _ in source.frames())
    assert stored == pytest.approx(record["frames"], abs=1)  # the one after the end is not kept
    again = tlcrig.analyze(folder)
    assert 0 < median_difference(again["h"], live["h"]) < 0.01
    for result in live, again:
        (message,) = (check.message for check in result.checks if check.code == "overloaded")
        assert "memory card" in message and "stored 3 pictures as one" in message
    assert "stored 3 pictures as one" in (folder / "report.html").read_text("utf-8")
    assert np.isfinite(live["h"]).mean() > 0.95
