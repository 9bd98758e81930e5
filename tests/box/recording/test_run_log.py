"""A run's log of the foil's power."""

import csv

import numpy as np
import pytest

from firmware_py.box.recording.run_log import log_text
from firmware_py.control.messages import Switching
from firmware_py.devices.protocols import Sample
from tests.box.foil_rig import foil_rig


@pytest.mark.parametrize("meter", [None, "ina260"])
def test_the_log_holds_exactly_the_energy_that_the_foil_got(meter):
    on_s, low_s, off_s = 100.537, 101.762, 102.4

    def watts(time_s):
        return 4 * (on_s <= time_s < low_s) + 1 * (low_s <= time_s < off_s)

    samples = []
    for time_s in np.round(np.arange(100, 103, 0.1), 1).tolist():
        mean = np.mean([watts(t) for t in np.linspace(time_s - 0.1, time_s + 0.1, 9)])
        samples.append(Sample(time_s, {"wall": 20.0}, {}, 3 * mean**0.5, mean**0.5 / 3))
    switchings = [
        Switching(on_s, "foil", 1),
        Switching(low_s, "foil", 0),
        Switching(low_s + 1e-5, "foil_low", 1),
        Switching(off_s, "foil_low", 0),
    ]
    text = log_text(foil_rig(meter=meter), samples, switchings, zero_s=100)
    time_s, _, volts, amps = np.array(list(csv.reader(text.splitlines()[1:])), float).T
    assert (np.diff(time_s) >= 0).all()
    joules = (np.diff(time_s) * ((volts * amps)[1:] + (volts * amps)[:-1]) / 2).sum()
    assert joules == pytest.approx(4 * (low_s - on_s) + (off_s - low_s), rel=1e-4)


def test_the_sample_from_before_the_first_frame_may_also_arrive_with_the_later_ones():
    samples = [Sample(time_s, {"wall": 20.0}, {}) for time_s in (0.2, 0.1, 0.2, 0.3)]
    text = log_text(foil_rig().model_copy(update={"foil": None}), samples, [], zero_s=0.2)
    assert [float(line.split(",")[0]) for line in text.splitlines()[1:]] == [-0.1, 0, 0.1]
