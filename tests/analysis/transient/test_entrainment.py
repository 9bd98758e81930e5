"""A gas step under an open jet, and what the data say when the model leaves something out."""

import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import tlcrig
from firmware_py.analysis.postprocessing.agreement import comparisons
from firmware_py.records.files.errors import InputError
from tests.analysis.afternoons import SLOPE, PlainWall, record_test, worst_error
from tests.analysis.recordings import codes, edit, small
from tlcrig.cli import main

H, GAMMA = 90 + 80 * SLOPE, 0.65 + 0.1 * SLOPE
JET = {
    "fluid": {"name": "air"},
    "flow": {
        "length_mm": 12,
        "reynolds": 2e4,
        "correlation": "round-jet",
        "nozzle_distance_mm": 48,
    },
}
TWO = (27.0, 35.0)


def two_tests(folder, second_gas_k):
    first = record_test(folder / "a", PlainWall(), H, gas_k=32, gamma=GAMMA, colours_c=[30.0])
    record_test(first / "b", PlainWall(), H, gas_k=second_gas_k, gamma=GAMMA, colours_c=[30.0])
    edit(first, entrainment=True)
    text = (first / "experiment.toml").read_text("utf-8")
    (keys,) = tomllib.loads(text)["recording"]
    keys |= {"frames": "b/frames.tif", "log": "b/log.csv"}
    second = "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    (first / "experiment.toml").write_text(f"{text}\n[[recording]]\n{second}", "utf-8")
    return first


def warning(result, code):
    return next(check.message for check in result.checks if check.code == code)


def test_two_crystals_give_h_and_gamma_and_without_gamma_the_cause_is_named(tmp_path):
    folder = record_test(
        tmp_path / "a", PlainWall(), H, gas_k=45, gamma=GAMMA, colours_c=TWO, **JET
    )
    ignored = tlcrig.analyze(folder)
    assert "entrainment-ignored" in codes(ignored)
    assert "likely cause: the wall meets" in warning(ignored, "events-disagree")
    edit(folder, entrainment=True)
    result = tlcrig.analyze(folder)
    assert worst_error(result, H) < 0.04
    assert worst_error(result, GAMMA, "gamma") < 0.02
    assert not codes(result) & {"entrainment-ignored", "events-disagree"}


def test_two_gas_temperatures_give_h_and_gamma_with_one_crystal(tmp_path):
    result = tlcrig.analyze(two_tests(tmp_path, 60))
    assert worst_error(result, H) < 0.04
    assert worst_error(result, GAMMA, "gamma") < 0.02


def test_two_like_tests_are_refused(tmp_path):
    with pytest.raises(InputError, match="too much alike"):
        tlcrig.analyze(two_tests(tmp_path, 34))


@pytest.mark.parametrize(
    ("recording", "crystals_c", "cause"),
    [
        ({"start_s": 1.2, "log_start_s": 0.0}, [27.0, 31.0, 35.0], "heating began 0.8"),
        ({}, [27.0, 31.0, 36.5], "the last colour comes 1.5 K below"),
    ],
)
def test_the_events_name_a_wrong_input(tmp_path, recording, crystals_c, cause):
    folder = record_test(tmp_path / "a", PlainWall(), H, gas_k=32, colours_c=[27.0, 31.0, 35.0])
    edit(folder, recording, crystal={"peak_green_c": crystals_c})
    assert f"likely cause: {cause}" in warning(tlcrig.analyze(folder), "events-disagree")


def test_two_methods_at_one_flow_name_what_one_of_them_leaves_out(tmp_path):
    def compared(*folders):
        results = [tlcrig.analyze(folder) for folder in folders]
        names = [folder.name for folder in folders]
        return comparisons([result.summary for result in results], names, results.__getitem__)

    def on_foil(name, **keys):
        return record_test(tmp_path / name, PlainWall(layered=True), H, **JET | keys)

    foil, gas = on_foil("foil", flux=7000), on_foil("gas", gas_k=35)
    (right,) = compared(foil, gas)
    assert right.agree and abs(right.difference_pct) < 2
    first = tlcrig.analyze(foil).summary
    keys = first["experiment"]
    for other in (
        {"simulated": not first["simulated"]},
        {"experiment": keys | {"fluid": {"name": "water"}}},
        {"experiment": keys | {"flow": keys["flow"] | {"correlation": "dittus-boelter"}}},
    ):
        assert comparisons([first, first | other], ["a", "b"], read=None) == []
    (jet,) = compared(foil, on_foil("jet", gas_k=45, gamma=GAMMA))
    assert not jet.agree and "in “jet” the wall met cooler gas" in jet.text
    edit(foil, wall={"layer": None})
    (bare,) = compared(foil, gas)
    assert not bare.agree and "“foil” leaves out the foil's layers" in bare.text
    edit(gas, flow={"reynolds": 3e4})
    assert compared(foil, gas) == []


def test_a_wide_band_gives_h_and_gamma(tmp_path):
    wide = {"peaks_c": (32.0,), "band_k": 10.0, "air_k": 45.0, "gamma": 0.7}
    crystal = {"calibration": "calibration.csv", "event": "history"}
    truth = small("gas-step", tmp_path, **wide, keys={"entrainment": True, "crystal": crystal})
    result = tlcrig.analyze(tmp_path)
    assert np.nanmedian(np.abs(result["h"] / truth.h - 1)) < 0.03
    assert np.nanmedian(result["gamma"]) == pytest.approx(0.7, abs=0.015)


def test_a_batch_warns_of_two_methods_that_disagree(tmp_path):
    foil = record_test(tmp_path / "foil", PlainWall(), H, flux=3500, **JET)
    jet = record_test(tmp_path / "jet", PlainWall(), H, gas_k=45, gamma=GAMMA, **JET)
    out = tmp_path / "out"
    outcome = CliRunner().invoke(main, ["analyze", str(foil), str(jet), "--out", str(out)])
    assert outcome.exit_code == 0 and "so they disagree" in " ".join(outcome.output.split())
    assert "met cooler gas" in (out / "experiments.csv").read_text("utf-8")
