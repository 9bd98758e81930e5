"""The course of a run: its stages, what ends it, and what it leaves behind."""

import json
import threading
import time
from collections import namedtuple

import numpy as np
import pytest

from firmware_py.box.opening import open_backend, open_box
from firmware_py.box.recording import run_folder
from firmware_py.box.recording.recorder import Recorder
from firmware_py.box.recording.video_writer import VideoWriter
from firmware_py.box.setup.twin_backend import TwinBackend
from firmware_py.records.files.errors import InputError, TlcrigError
from firmware_py.records.stores import deleted_runs
from firmware_py.records.stores.calibrations import CalibrationStore
from firmware_py.records.stores.runs import Busy, read_record
from firmware_py.twin.truth import truth_of
from tests.box.boxes import (
    ENDLESS,
    SMALL_SCENES,
    done,
    ended,
    heater_rows,
    heating,
    left_half_mask,
    request,
    small_box,
    wait_for,
)

Usage = namedtuple("Usage", "free")


def test_status_follows_a_run_and_is_plain_json(box):
    events = []
    box.subscribe(lambda event, data: events.append((event, data)))
    record = heating(box, name="Slow", **ENDLESS)
    wait_for(lambda: (box.status()["elapsed_s"] or 0) > 5)
    status = json.loads(json.dumps(box.status(), allow_nan=False))
    assert (status["state"], status["run"]["name"]) == ("heating", "Slow")
    assert status["heaters"] == {"air": 0.2, "foil": 0, "coolant": 0}
    assert status["elapsed_s"] + status["time_left_s"] == pytest.approx(1800, abs=0.2)
    assert status["temperatures"]["gas"] == pytest.approx(21 + 0.2 * 32, abs=0.3)
    assert box.picture()[1].shape == (24, 32, 3)
    history = box.history()
    assert len(history["time_s"]) == len(history["temperatures"]["gas"]) <= 600
    assert history["heaters"]["air"][-1] == 0.2
    wait_for(lambda: ("state", {"state": "heating"}) in events)

    with pytest.raises(Busy, match=record["id"]):
        box.start(request())
    with pytest.raises(Busy):
        box.delete_run(record["id"])
    box.stop()
    assert box.backend.twin.duty("air") == 0
    assert ended(box, record)["state"] == "stopped"
    assert ("run", box.runs.get(record["id"])) in events
    wait_for(lambda: box.status()["state"] == "idle")
    assert box.backend.twin.duty("fan") == 0


def test_the_map_fills_in_and_a_stopped_run_can_be_analysed(box):
    record = heating(box, duty=0.55, duration_s=1800)

    def answered():
        shown = box.live_map()
        return np.isfinite(shown[1]["h"]).mean() if shown else 0

    wait_for(lambda: answered() > 0.05 or not box.runs.is_running(record["id"]))
    so_far = answered()
    box.stop()
    assert ended(box, record)["state"] == "stopped"
    again = done(box, box.reanalyze(record["id"], {}))
    assert again["mean"]["answered"] > 0.9 * so_far
    assert truth_of(SMALL_SCENES["gas-step"]).median_error(box.result(again["id"])["h"]) < 0.01


def test_a_start_waits_for_a_run_that_is_only_saving_what_it_has(box, monkeypatch):
    close = Recorder.close
    monkeypatch.setattr(Recorder, "close", lambda recorder: time.sleep(0.3) or close(recorder))
    first = heating(box, **ENDLESS)
    box.stop()
    second = box.start(request(**ENDLESS))
    assert box.runs.get(first["id"])["state"] == "stopped" and box.runs.is_running(second["id"])


def test_a_stop_straight_after_the_start_leaves_the_heat_off(box):
    for _ in range(5):
        record = box.start(request(**ENDLESS))
        box.stop()
        rows = len(heater_rows(box))
        assert ended(box, record)["state"] == "stopped"
        assert all(row.endswith(",0") for row in heater_rows(box)[rows + 1 :])
        assert box.backend.twin.duty("air") == 0


def test_the_camera_ends_each_stage_and_the_solver_gets_the_real_times(box):
    record = done(box, box.start(request("flux-two-stage", duration_s=300, reduced_s=300)))
    on, lowered, off = (s for s in box.guard.switchings() if s.output == "foil")
    (recording,) = box.experiment(record["id"]).recording
    assert (on.duty, lowered.duty, off.duty) == (1, 0.15, 0)
    assert off.time_s - on.time_s < 80
    assert recording.reduce_at_s == pytest.approx(lowered.time_s - on.time_s, abs=2e-4)
    assert recording.flux_ratio == pytest.approx(0.15, rel=0.01)


def test_a_fault_fails_the_run_and_blocks_the_next_until_it_is_cleared(box):
    record = heating(box, **ENDLESS)
    box.backend.twin.inject("open-probe")
    record = ended(box, record)
    assert record["state"] == "failed" and "gas" in record["reason"]
    assert box.status()["state"] == "fault"
    assert {item["code"] for item in box.readiness() if item["blocks"]} >= {"fault"}
    with pytest.raises(Busy, match="fault"):
        box.start(request())
    with pytest.raises(Busy, match="cannot be cleared"):
        box.clear_fault()
    box.backend.twin.clear()
    wait_for(lambda: not any(item["blocks"] for item in box.readiness()[2:]))
    box.clear_fault()
    assert box.status()["fault"] is None


def test_a_broken_probe_ends_the_settling_before_any_heat(box):
    rows = heater_rows(box)
    box.backend.twin.inject("open-probe", "wall")
    record = ended(box, box.start(request()))
    assert record["state"] == "failed" and "wall probe" in record["reason"]
    assert heater_rows(box) == rows


def test_a_run_that_cannot_succeed_is_warned_of_and_then_says_why_it_failed(box):
    weak = request(duty=0.3, duration_s=20)
    record = ended(box, box.start(weak))
    assert [warning["code"] for warning in record["warnings"]] == ["cannot-succeed"]
    assert record["state"] == "failed" and "never passes" in record["reason"]
    (item,) = (item for item in box.readiness(weak) if item["code"] == "cannot-succeed")
    assert not (item["ok"] or item["blocks"])


@pytest.mark.parametrize(("preset", "h_max"), [("gas-step", 210), ("flux-step", 150)])
def test_the_planners_advice_gives_a_run_that_works(box, preset, h_max):
    advice = box.advice(request(preset, h_min=50, h_max=h_max))
    assert advice["feasible"] and advice["sentences"]
    record = done(box, box.start(request(preset, programme=advice["programme"])))
    assert record["mean"]["answered"] > 0.95


def test_space_is_checked_first_and_a_full_disk_ends_the_run(box, monkeypatch):
    record = heating(box, **ENDLESS)
    monkeypatch.setattr(run_folder.shutil, "disk_usage", lambda _: Usage(1_000_000))
    record = ended(box, record)
    assert record["state"] == "failed" and "disk is full" in record["reason"]
    assert box.backend.twin.duty("air") == 0
    assert box.experiment(record["id"]).recording[0].start_s > 1
    with pytest.raises(InputError, match="0 MB to spare"):
        box.start(request())


@pytest.mark.parametrize("comes_back", [True, False])
def test_a_pause_of_the_disk_loses_nothing_and_a_hang_cuts_the_heat(box, monkeypatch, comes_back):
    encode, disk_works = VideoWriter._write, threading.Event()
    disk_works.set()
    monkeypatch.setattr(VideoWriter, "_write", lambda *it: disk_works.wait() and encode(*it))
    record = heating(box, **ENDLESS)
    disk_works.clear()
    try:
        if comes_back:
            time.sleep(2)
        else:
            wait_for(lambda: box.backend.twin.duty("air") == 0)
    finally:
        disk_works.set()
    if comes_back:
        frames = box.status()["frames"]
        wait_for(lambda: box.status()["frames"] > frames + 100 or box.status()["fault"])
        box.stop()
    record = ended(box, record)
    assert record["state"] == ("stopped" if comes_back else "failed")
    assert record["lost_frames"] == 0 if comes_back else "memory card" in record["reason"]


def test_a_wall_that_is_never_steady_is_said_to_be_so(box):
    record = done(box, box.start(request("steady-flux", duration_s=14, steady_counts=1e-3)))
    assert "not-steady" in [check.code for check in box.result(record["id"]).checks]


def test_lost_frames_are_counted_and_reported(box):
    box.backend.twin.inject("lost-frames")
    record = done(box, box.start(request()))
    assert record["lost_frames"] > 0
    assert "lost-frames" in [check.code for check in box.result(record["id"]).checks]


def test_what_a_run_has_noticed_is_on_the_disk_before_it_ends(box):
    record = heating(box, **ENDLESS)
    box.backend.twin.inject("lost-frames")
    wait_for(lambda: "lost-frames" in str(read_record(box.runs.folder(record["id"])).warnings))
    assert box.runs.is_running(record["id"])


def test_a_mask_and_a_crop_apply_live(box):
    changes = {"image.crop": [4, 0, 32, 20]}
    record = done(box, box.start(request(mask_png=left_half_mask(), experiment=changes)))
    h = box.result(record["id"])["h"]
    assert h.shape == (20, 28) and np.isnan(h[:, 12:]).all() and np.isfinite(h[:, :12]).mean() > 0.9
    assert record["truth"] is None


def test_entrainment_runs_the_air_beside_the_foil(box):
    result = box.result(done(box, box.start(request("entrainment")))["id"])
    truth = truth_of(SMALL_SCENES["entrainment"])
    assert truth.median_error(result["h"]) < 0.015
    assert truth.median_error(result["gamma"], "gamma") < 0.03


def test_a_deleted_run_makes_way_for_a_run_but_not_for_a_readiness_check(box, monkeypatch):
    old = done(box, box.start(request()))["id"]
    (box.runs.folder(old) / "long.mkv").write_bytes(bytes(20_000_000))
    box.delete_run(old)
    monkeypatch.setattr(deleted_runs, "KEEP_FREE_BYTES", run_folder.RESERVE_BYTES)

    def disk_usage(_):
        return Usage(
            run_folder.RESERVE_BYTES + 20_000_000 * (old not in box.runs.deleted.folders())
        )

    monkeypatch.setattr(run_folder.shutil, "disk_usage", disk_usage)
    assert not any(item["blocks"] for item in box.readiness(request()) if item["code"] == "inputs")
    assert old in box.runs.deleted.folders()
    done(box, box.start(request()))
    assert old not in box.runs.deleted.folders()


def test_a_sweep_gives_a_calibration_that_a_run_takes_along(box):
    record = done(box, box.start_sweep("Paint 35", {"duration_s": 160}))
    assert (record["origin"], record["has_result"]) == ("sweep", False)
    store = CalibrationStore(box.data_dir)
    assert store.load("Paint 35").info.peak_green_c == pytest.approx([35.0], abs=0.03)

    record = done(box, box.start(request(experiment={"crystal.calibration": "Paint 35"})))
    assert record["truth"]["median_error_pct"] < 1
    assert (
        store.info("Paint 35").camera["fps"] != box.experiment(record["id"]).crystal.camera["fps"]
    )
    assert "camera-settings" not in [check.code for check in box.result(record["id"]).checks]
    store.delete("Paint 35")
    assert box.experiment(record["id"]).crystal.peak_green_c == []
    done(box, box.reanalyze(record["id"], {}))


class NeedsAnOperator(TwinBackend):
    def set_up(self, preset):
        super().set_up(preset)
        return False


def test_a_series_waits_for_the_operator_and_a_shutdown_interrupts_it(tmp_path):
    scenes = SMALL_SCENES | {
        "gas-step": SMALL_SCENES["gas-step"].but(diverter=True, heater_lag_s=1)
    }
    with open_backend(tmp_path, lambda: NeedsAnOperator(100, 0, scenes), warm_up=False) as box:
        with pytest.raises(Busy):
            box.proceed()
        record = box.start(request("film-cooling"))
        assert "Test 2 of 2" in wait_for(lambda: box.status()["prompt"])
        asked_s = box.backend.devices.clock.now_s()
        wait_for(lambda: box.backend.devices.clock.now_s() > asked_s + 20)
        assert box.status()["prompt"] and not any(box.status()["heaters"].values())
        box.proceed()
        assert done(box, record)["truth"]["median_error_pct"] < 1.5

        preheated = done(box, box.start(request(preheat_s=2)))
        assert box.experiment(preheated["id"]).recording[0].start_s > 3.5
        assert preheated["truth"]["median_error_pct"] < 1.5

        record = heating(box, **ENDLESS)
        with pytest.raises(TlcrigError, match="another tlcrig"):
            small_box(tmp_path)
    assert heater_rows(box)[-1].endswith(",0")
    assert box.runs.get(record["id"])["state"] == "interrupted"


def test_a_missing_rig_is_never_replaced_by_the_twin(tmp_path):
    with pytest.raises(InputError, match="--simulate"):
        open_box(tmp_path)
