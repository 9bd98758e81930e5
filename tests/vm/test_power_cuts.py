"""The power is cut twenty times, on one disk, and the box is checked after each boot."""

import random
import time

from firmware_py.records.stores.runs import read_record
from tests.box.runs.after_kill import Promises
from tests.box.runs.kills import SAVING_MOMENTS
from tests.vm.installed_box import DATA, TOLERANCE, TRUTH

# Each stage of a run, and the longest delay between its beginning and the cut
DELAYS_S = {
    "Filming": 1.5,
    "Heating": 5.5,  # the camera ends the heating soon after
    "Solving": 0.5,
    "Storing": 1.0,
    "ended": 0.5,
}
MOMENTS = ["Filming", *["Heating"] * 5, "Solving", "Storing", "Storing", "ended"]
MOMENTS += SAVING_MOMENTS * 5
COLOUR_STORED_S = 5  # of heating: the first pixels' colour has passed, and a second more


def cut_a_run(box, promises, moment, dice):
    run_id = box.start_run()

    def reached():
        status = box.status()
        if status["run"]:
            promises.hear({"event": status["stage"], "id": run_id})
            return status["stage"].startswith(moment)
        record = box.ask("GET", f"/api/runs/{run_id}")
        assert record["state"] == "done", record["reason"]
        promises.hear({"event": "ended", "record": record})
        return True

    box.wait_for(reached, every_s=0.2)
    box.call("sleep", delay_s := dice.uniform(0, DELAYS_S[moment]))
    if moment == "Heating" and delay_s > COLOUR_STORED_S:
        promises.with_colour.add(run_id)
    heating = box.level("air")
    box.cut_power()
    return f"{delay_s:.1f} s later, with the heater {'on' if heating else 'off'}"


def cut_saving(box, promises, moment, dice):
    first = promises.version + 1
    saving = f"/opt/tlcrig/bin/python /opt/vm/tests/box/runs/saving.py {DATA} {first}"
    box.begin("relay", f"runuser -u tlcrig -- {saving}")
    wanted = {"event": moment, "version": first + dice.randrange(1, 4)}
    for event in box.events():
        promises.hear(event)
        if event == wanted:
            break
    time.sleep(dice.uniform(0, 0.1))
    for event in box.cut_power():
        promises.hear(event)
    return f"last heard: {event['event']}"


def test_a_cut_loses_what_was_not_synced(machine):
    """Without this, the next test would show no more than a kill does."""
    old = machine.run("sha256sum /usr/bin/swig").split()[0]
    to_disk = "dd if=/dev/zero of=/usr/bin/swig bs=4096 count=1 oflag=direct conv=notrunc"
    machine.run(f"echo a >/root/synced; sync; echo b >/root/cached; {to_disk}")
    machine.power_on()
    assert machine.run("cat /root/synced /root/cached 2>/dev/null", None) == "a"
    assert machine.run("sha256sum /usr/bin/swig").split()[0] == old


def test_twenty_power_cuts(box, tmp_path):
    dice, promises = random.Random(17), Promises(TRUTH, TOLERANCE)
    for number, moment in enumerate(dice.sample(MOMENTS, len(MOMENTS)), 1):
        cut = cut_saving if moment in SAVING_MOMENTS else cut_a_run
        print(f"\nCut {number}, {moment}: {cut(box, promises, moment, dice)}", end="", flush=True)
        box.power_on()
        status = box.status()
        assert (status["state"], status["fault"]) == ("idle", None) and box.never_high()
        data = box.copy_out(DATA, tmp_path / str(number))
        assert all(read_record(run).state != "running" for run in data.glob("runs/0*"))
        promises.check(data)
    print(f"\n{promises.summary()}")
    assert promises.finished and promises.tally["interrupted, with a map"]
