import csv
import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

import tlcrig
from firmware_py.twin.recorder import record
from tests import needs
from tlcrig.cli import main


def run(*arguments):
    return CliRunner().invoke(main, ["analyze", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    return folder, record("gas-step", folder, size=(16, 12), fps=5, keys={"name": "=1+1"})


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded[0], tmp_path / "a" / "run")


def edit(path, old, new):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_results_go_beside_the_experiment_and_survive_a_failed_analysis(recorded, folder):
    done = run(folder)
    assert done.exit_code == 0
    assert "(simulated)" in done.stdout
    printed = float(done.stdout.split("mean h = ")[1].split()[0])
    assert printed == pytest.approx(recorded[1].h[recorded[1].clean].mean(), rel=0.03)
    earlier = contents(folder / "results")
    (folder / "log.csv").write_text("time_s,gas\n1,20\n0,20\n")
    failed = run(folder / "experiment.toml")
    assert (failed.exit_code, failed.stderr.count("\n")) == (2, 1)
    assert contents(folder / "results") == earlier


def test_a_batch_goes_on_past_a_bad_one_and_lists_all(folder, tmp_path):
    twin, bad = (shutil.copytree(folder, tmp_path / name) for name in ("b/run", "bad"))
    edit(bad / "experiment.toml", "effusivity", "efusivity")
    done = run(folder, bad, tmp_path / "b" / "r*", "--out", tmp_path / "out")
    assert done.exit_code == 2
    with (tmp_path / "out/experiments.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["state"] for row in rows] == ["done", "failed", "done"]
    assert rows[2]["experiment"] == str(twin / "experiment.toml")
    assert 'Did you mean "effusivity"' in rows[1]["error"]
    assert rows[0]["name"] == "'=1+1"
    for row, name in (rows[0], "a-run"), (rows[2], "b-run"):
        summary = json.loads((tmp_path / "out" / name / "summary.json").read_text("utf-8"))
        assert float(row["mean"]) == summary["statistics"]["h"]["mean"]
    report = (tmp_path / "out/series-report.html").read_text("utf-8")
    assert "3 runs" in report and "Did you mean" in report and "<svg" in report


def test_a_wildcard_does_not_take_earlier_results_for_an_experiment(folder):
    (folder / "experiment.toml").rename(folder / "test1.toml")
    assert [run(folder / "test*").exit_code for _ in range(2)] == [0, 0]


def test_a_fault_of_ours_does_not_stop_a_batch(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("firmware_py.analysis.pipeline.analyze_experiment", lambda *_: 1 / 0)
    done = run(folder, "absent.toml", "--out", tmp_path / "out")
    assert done.exit_code == 1
    assert "ZeroDivisionError" in done.stderr and "absent.toml" in done.stderr


def test_an_input_is_never_overwritten(folder):
    (folder / "log.csv").rename(folder / "h.csv")
    edit(folder / "experiment.toml", "log.csv", "h.csv")
    earlier = contents(folder)
    assert run(folder, "--out", folder).exit_code == 2
    assert contents(folder) == earlier


def test_the_labview_and_excel_forms_of_a_real_log_give_the_same_h(tmp_path):
    case = needs.shared("cases/lab-log")
    maps = []
    for suffix in "lvm", "xlsx":
        log = needs.shared(f"real/impingement-rig/imp_20000_1.{suffix}")
        text = (case / "experiment.toml").read_text("utf-8").replace("daq.lvm", log.as_posix())
        (tmp_path / "e.toml").write_text(text.replace("video.avi", (case / "video.avi").as_posix()))
        maps.append(tlcrig.analyze(tmp_path / "e.toml")["h"])
    assert np.isfinite(maps[0]).mean() > 0.9
    assert np.array_equal(*maps, equal_nan=True)
