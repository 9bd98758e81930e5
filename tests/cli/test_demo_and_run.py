import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.box.boxes import wait_for
from tlcrig.cli import main


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_the_demo_measures_the_true_h_and_says_where_the_map_is(tmp_path):
    outcome = invoke("demo", "--data", tmp_path)
    assert outcome.exit_code == 0, outcome.output
    measured, true, error = (
        float(re.search(rf"{label} +([\d.]+)", outcome.stdout)[1])
        for label in ("measured h", "true h", "median error")
    )
    assert measured == pytest.approx(true, rel=0.01) and error < 1
    assert "simulated" in outcome.stdout
    assert Path(re.search("Map: (.*)", outcome.stdout)[1]).is_file()


def test_a_saved_preset_runs_without_the_page(tmp_path):
    box = ["--simulate", "--speed", 100, "--data", tmp_path]
    changes = ["--set", "record_s=1", "--set", "image.crop=[0, 0, 40, 30]"]
    assert invoke("run", "thermogram", *changes, "--save-as", "Corner", *box).exit_code == 0
    record = json.loads(invoke("run", "Corner", "--name", "Board 2", "--json", *box).stdout)
    assert (record["state"], record["name"], record["settings"]["record_s"]) == (
        "done",
        "Board 2",
        1,
    )
    assert json.loads((Path(record["folder"]) / "summary.json").read_bytes())["shape"] == [30, 40]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "no such rig file"),
        (["--speed", "5"], "--simulate"),
        (["--simulate", "--speed", "0"], "above 0"),
        (["--simulate", "--set", "duty"], "KEY=VALUE"),
        (["--simulate", "--set", "duty=lots"], "duty"),
    ],
)
def test_bad_input_exits_2(tmp_path, arguments, words):
    outcome = invoke("run", "--data", tmp_path, *arguments)
    assert outcome.exit_code == 2 and words in outcome.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_a_signal_cuts_the_heat_and_keeps_the_run(tmp_path):
    command = [sys.executable, "-m", "tlcrig", "run", "--simulate", "--data", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: list(tmp_path.glob("runs/*/experiment.toml")) or process.poll())
        finally:
            process.send_signal(signal.SIGTERM)
        assert "stopped" in process.communicate()[1] and process.returncode == 1
    assert (tmp_path / "heater.csv").read_text().endswith("air,0\n")
