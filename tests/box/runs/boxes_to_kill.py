"""For kills.py: each line on standard input starts a box in a process that will be killed.

They are forked from this one, which has its libraries and kernels loaded, so each starts quickly.
"""

import os
import sys
import time
from pathlib import Path

from firmware_py.box.runs import precompile
from solvers.numerics import kernel
from tests.box.boxes import heater_rows, request, small_box
from tests.box.runs.saving import keep_saving, tell


def work_until_killed(data_dir, speed):
    box = small_box(data_dir, speed)
    rows = (row.split(",") for row in heater_rows(box)[1:])
    logged = {heater: float(duty) for _, heater, duty in rows}  # the last of each
    tell("open", guard=box.guard.pid, status=box.status(), runs=box.runs.list(), logged=logged)
    while True:
        run_id, stage = box.start(request())["id"], None
        while box.runs.is_running(run_id):
            status = box.status()
            if stage != status["stage"]:
                tell(stage := status["stage"], id=run_id)
            if (status["share_passed"] or 0) > 0.6:
                tell("most has passed", id=run_id)
            time.sleep(0.005)
        tell("ended", record=box.runs.get(run_id))
        box.edit_run(run_id, name="Renamed")
        tell("renamed")


if __name__ == "__main__":
    for name in precompile._USUAL:
        precompile._warm_up(name, draw=True)
        precompile._DONE[name].set()
    os.register_at_fork(after_in_child=kernel._workers.cache_clear)  # threads do not fork
    for line in sys.stdin:
        if not (pid := os.fork()):
            tell("opening", pid=os.getpid())
            work, number = line.split()
            {"runs": work_until_killed, "saves": keep_saving}[work](Path(sys.argv[1]), int(number))
        os.waitpid(pid, 0)
        print(flush=True)  # ends any line that the kill cut
        tell("dead")
