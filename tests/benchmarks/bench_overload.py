"""A box that is too slow: held to an eighth of its speed, or with a card that stalls for 2 s.

Each row is a gas step in real time at 640×480 and 25 frames/s, with noise of 3 levels and one
viewer. It goes through the real drivers on a fake Pi, whose camera waits for nobody. The daemon
and the guard are stopped for seven eighths of every 80 ms. The camera's process is not, because
most of its work here is to draw the fake pictures. Linux only.
"""

import json
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from unittest.mock import patch
from urllib.request import ProxyHandler, build_opener

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the tlcrig command sets it

import numpy as np
import psutil

from firmware_py.box.opening import open_backend
from firmware_py.box.recording.video_writer import VideoWriter
from firmware_py.box.runs.precompile import warm_ups_for
from firmware_py.box.setup.backend import RealBackend
from firmware_py.devices.real import open_rig
from firmware_py.records.config.experiment import experiment_from
from tests.benchmarks.tiled_pi import TiledPi
from tests.box.boxes import request, wait_for
from tests.control.rigs import make_rig
from webui.server import serving

CYCLE_S, STALL_AT_S, STALL_S = 0.08, 3.0, 2.0
RIG = {
    "camera": {"width": 640, "height": 480, "fps": 25},
    "foil.meter": "ina260",
    "experiment": {
        "mm_per_pixel": 0.125,
        "wall": {"conductivity": 0.19, "effusivity": 580},
        "crystal": {"peak_green_c": [35.0]},
    },
}
SETTINGS = {"duration_s": 20, "settle_s": 2, "steady_k_per_min": 5}
CASES = {
    "at an eighth of its speed": (1 / 8, False),
    "with a card that stalls for 2 s": (1, True),
    "with both": (1 / 8, True),
}


def run_box(folder, stalls, parent):
    """Open a box, say where it is, make one run when told to, and send back what came of it."""
    rig, card_works = make_rig(RIG), threading.Event()
    card_works.set()

    def stalling(write):
        return lambda *arguments: card_works.wait() and write(*arguments)

    # Quiet probes, or their noise alone would move h by 0.2 % from one run to the next.
    pi = TiledPi.build(folder / "pi", rig, air_k=40, noise=0.0, glare=False, probe_noise_k=0.005)
    backend = RealBackend(rig, open_rig(rig, folder / "data", pi))
    with (
        patch.object(VideoWriter, "_write", stalling(VideoWriter._write)),
        patch.object(os, "fsync", stalling(os.fsync)),
        open_backend(folder / "data", lambda: backend, warm_up=False) as box,
        serving(box, "127.0.0.1", 0) as server,
    ):
        content = {"method": "gas-step", "recording": [{"frames": "none"}]}
        box.precompiler.wait_for(warm_ups_for(experiment_from(content, folder / "none")), 600)
        wait_for(lambda: box.picture() and box.status()["temperatures"].get("gas"))
        parent.send(server.port)
        parent.recv()
        record = box.start(request(programme=SETTINGS))
        while box.runs.is_running(record["id"]) and not box.guard.status.heating:
            time.sleep(0.2)
        if stalls:
            time.sleep(STALL_AT_S)
            card_works.clear()
            time.sleep(STALL_S)
            card_works.set()
        record = box.wait(record["id"], 600)
        peak_mb = sum(map(peak_memory_mb, (os.getpid(), box.guard.pid)))
        h = box.result(record["id"])["h"] if record["has_result"] else np.nan
        parent.send((record, h, box.status()["fault"], peak_mb))


def peak_memory_mb(pid):
    status = Path(f"/proc/{pid}/status").read_text("ascii", "replace")
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def throttle(pid, share, ended):
    """Let a daemon and its guard run for `share` of the time. Returns the share they got."""
    children = psutil.Process(pid).children()
    pids = [pid, *(child.pid for child in children if "guard_process" in child.cmdline()[-1])]
    began_s, running_s = time.monotonic(), 0.0
    with suppress(OSError):  # or the box's own threads would delay their stop
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(20))
    try:
        while share < 1 and not ended():
            for each in pids:
                os.kill(each, signal.SIGSTOP)
            time.sleep(max(running_s / share - (time.monotonic() - began_s), 0))
            resumed_s = time.monotonic()
            for each in pids:
                os.kill(each, signal.SIGCONT)
            time.sleep(share * CYCLE_S)
            running_s += time.monotonic() - resumed_s
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        for each in pids:
            with suppress(ProcessLookupError):
                os.kill(each, signal.SIGCONT)
    return running_s / (time.monotonic() - began_s) if share < 1 else 1.0


def watch(port, ended):
    """Ask for what the page of a logged-in operator asks for."""
    fetch, shown = build_opener(ProxyHandler({})).open, None
    while not ended.wait(0.25):
        with suppress(OSError, HTTPException):  # the box may close in mid-reply
            version = json.load(fetch(f"http://127.0.0.1:{port}/api/status"))["map_version"]
            fetch(f"http://127.0.0.1:{port}/api/picture.jpg").read()
            if shown != (shown := version):
                fetch(f"http://127.0.0.1:{port}/api/live-map").read()


def measured(share, stalls):
    """The run's record, its map, any fault, the peak memory, and the box's share of the time."""
    context, ended = multiprocessing.get_context("spawn"), threading.Event()
    here, there = context.Pipe()
    with tempfile.TemporaryDirectory() as folder:
        box = context.Process(target=run_box, args=(Path(folder), stalls, there))
        box.start()
        there.close()
        try:
            threading.Thread(target=watch, args=(here.recv(), ended), daemon=True).start()
            here.send("start")
            got = throttle(box.pid, share, here.poll)
            return *here.recv(), got
        finally:
            ended.set()
            box.join(30)
            box.kill()


def rows(*names):
    if sys.platform != "linux":
        return
    record, unhindered, _, peak_mb, _ = measured(1, False)
    what = f"memory of the box and its guard on real drivers, in a run of {record['frames']} frames"
    yield what, f"peak {peak_mb:.0f} MB", "400 MB"
    for name in names or CASES:
        record, h, fault, _, share = measured(*CASES[name])
        said = [
            it["message"] for it in record["warnings"] if it["code"] in ("overloaded", "slow-box")
        ]
        outcome = f"the run is {record['state']}: {record['reason']}"
        if record["has_result"]:
            outcome = f"h within {np.nanmedian(abs(h / unhindered - 1)):.3%} at the median pixel"
        yield (
            f"a run {name}",
            f"{record['lost_frames']} of {record['frames']} frames lost; "
            f"{'fault ' + fault['code'] if fault else 'no fault'}; {outcome}; ran for {share:.1%} "
            f"of the time. {' '.join(said) or 'Nothing was given up.'}",
            "none lost; no fault; 0.2 %",
        )


if __name__ == "__main__":
    for row in rows(*sys.argv[1:]):
        print(*row, sep=" | ", flush=True)
