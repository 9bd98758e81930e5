"""Stop at the least convenient moment, against the guard's real process."""

from types import SimpleNamespace

import pytest

from firmware_py.box.runs.activity import Activity, ActivityAborted
from firmware_py.box.runs.session import RunSession
from firmware_py.control.programmes import step
from tests.control.daemon import open_guard, renewing
from tests.control.rigs import Board, wait_for


def test_a_stop_just_before_the_next_test_leaves_the_master_relay_open(tmp_path, monkeypatch):
    board = Board(tmp_path / "pins").create()
    record = dict.fromkeys(("id", "name", "method", "preset", "group", "warnings"), "")
    activity = Activity(record, "settling", "", None)
    config = SimpleNamespace(settings=SimpleNamespace(fan=True))
    with open_guard(board, tmp_path) as guard, renewing(guard):
        prepare = guard.prepare
        prepare()
        guard.start(step({"air": 1.0}, 0.1))
        wait_for(lambda: guard.status.ended_s)

        def overtaken_by_stop(fan):
            activity.cut_short("stopped", "Stop was pressed.")
            guard.stop()
            prepare(fan)

        monkeypatch.setattr(guard, "prepare", overtaken_by_stop)
        session = RunSession(config, None, activity, None, guard, None, None)
        with pytest.raises(ActivityAborted):
            session.prepare()
            session.check()
        guard.finish()
        assert (board.level("master"), board.level("fan")) == (0, 1)
