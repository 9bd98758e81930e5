"""The guard's decisions on a made-up clock, against a first-order model of each heater."""

import math
import random

import pytest

from firmware_py.control.interlock import SafetyInterlock
from firmware_py.control.messages import GuardStatus, Renewal
from firmware_py.control.programmes import hold, preheat, ramp, staircase, step, two_stage
from firmware_py.devices.protocols import Sample
from firmware_py.records.files.errors import TlcrigError
from tests.control.rigs import make_rig

AIR, FOIL = {"air": 1.0}, {"foil": 1.0}
PLANT = {"gas": ("air", 40.0, 2.0), "wall": ("foil", 25.0, 15.0)}  # heater, rise in K, lag in s


class Model:
    """The clock, the pins and the daemon, all in one."""

    def __init__(self, changes=None, room_c=20.0):
        self.rig, self.room_c = make_rig(changes), room_c
        self.time_s, self.held_at_s, self.pins, self.made = 0.0, math.inf, {}, []
        self.true_c = dict.fromkeys(PLANT, room_c)
        self.reads, self.welded, self.broken = {}, set(), set()
        self.pressed, self.flowing, self.amps = False, True, None
        self.renews = self.samples = self.films = True
        self._noise, self._next_sample_s = random.Random(1), 0.0
        self.interlock = SafetyInterlock(
            self.rig, self, self, self.now_s, self.made.append, GuardStatus()
        )
        self.run(0.3)

    def now_s(self):
        return self.time_s

    def real_seconds_until(self, time_s):
        return time_s - self.time_s

    def hold_at(self, time_s):
        self.held_at_s = time_s

    def set(self, name, duty):
        if name in self.broken:
            raise OSError("bad write")
        self.pins[name] = duty
        return self.time_s

    def keep_alive(self):
        pass

    def stop_pressed(self):
        return self.pressed

    def air_flowing(self):
        return self.flowing

    def power(self, heater):
        closed = self.pins.get("master", 0) or not self.rig.outputs.master
        return closed * (1 if heater in self.welded else self.pins.get(heater, 0))

    def _renew(self):
        if self.samples:
            readings_c = {name: self._noise.gauss(c, 0.02) for name, c in self.true_c.items()}
            readings_c |= {name: read(readings_c[name]) for name, read in self.reads.items()}
            self._sample = Sample(self.time_s, readings_c, {}, 5.0, self.amps)
        if self.films:
            self._frame_s = self.time_s
        self.interlock.renew(Renewal(self._sample, self._frame_s, self.time_s))

    def run(self, seconds, until=lambda: False):
        """Returns the time that passed."""
        began_s = self.time_s
        while self.time_s < began_s + seconds and not until():
            if self.time_s >= self._next_sample_s:
                self._next_sample_s += 0.1
                if self.renews:
                    self._renew()
            step_s = min(self.interlock.tick(), 0.02)
            assert step_s > 0
            for probe, (heater, rise_k, lag_s) in PLANT.items():
                gap_k = self.room_c + rise_k * self.power(heater) - self.true_c[probe]
                self.true_c[probe] -= gap_k * math.expm1(-step_s / lag_s)
            self.time_s += step_s
        return self.time_s - began_s

    def begin(self, programme, fan=True):
        self.interlock.prepare(fan)
        self.interlock.start(programme)
        self.run(1, until=lambda: self.interlock.status.stage == 0)
        return self

    def changes(self, output):
        """Time since the start, and duty."""
        start_s = self.interlock.status.stage_starts_s[0]
        return [(round(it.time_s - start_s, 6), it.duty) for it in self.made if it.output == output]

    @property
    def fault(self):
        return self.interlock.status.fault and self.interlock.status.fault.code


def energy(changes, until_s):
    ends_s = [time_s for time_s, _ in changes[1:]] + [math.inf]
    spans = zip(changes, ends_s, strict=True)
    return sum(duty * max(min(end_s, until_s) - time_s, 0) for (time_s, duty), end_s in spans)


def test_a_staircase_switches_on_time_behind_the_master_relay():
    model = Model().begin(staircase("foil", [0.3, 0.6, 1.0], 4.01))
    model.run(13)
    assert model.changes("foil") == [(0, 0.3), (4.01, 0.6), (8.02, 1), (12.03, 0)]
    assert model.changes("lamp") == [(0, 1), (12.03, 0)]
    assert model.changes("master") == [(-0.05, 1)]
    assert model.fault is None and model.held_at_s == math.inf


def test_preheating_keeps_the_valve_shut_and_the_heater_on():
    model = Model().begin(preheat(AIR, 3) + step(AIR, 2))
    model.run(6)
    assert model.changes("air") == [(0, 1), (5, 0)]
    assert model.changes("valve") == model.changes("lamp") == [(3, 1), (5, 0)]


def test_a_second_relay_takes_over_on_request():
    model = Model({"outputs.foil_low.pin": 26, "foil.low_ratio": 0.2})
    model.begin(two_stage(model.rig, 100, 5, 0.5)).run(2)
    model.interlock.next_stage()
    model.run(6)
    (_, on), (reduced_s, off) = model.changes("foil")
    assert (on, off) == (1, 0) and reduced_s == pytest.approx(2, abs=0.05)
    assert model.changes("foil_low") == [(reduced_s, 1), (pytest.approx(reduced_s + 5), 0)]


@pytest.mark.parametrize("switch", ["mosfet", "ssr"])
def test_a_ramp_delivers_the_energy_of_a_straight_line(switch):
    model = Model({"outputs.air.switch": switch}).begin(ramp("air", 20))
    model.run(21)
    changes = model.changes("air")
    for until_s in (10, 20):
        assert energy(changes, until_s) == pytest.approx(until_s**2 / 40, rel=0.005)
    assert ({duty for _, duty in changes} == {0, 1}) == (switch == "ssr")
    assert model.fault is None


def test_an_ssr_makes_part_power_from_whole_half_cycles():
    model = Model({"outputs.air.switch": "ssr"}).begin(step({"air": 0.29}, 2.1))
    model.run(3)
    assert model.changes("air") == [(0, 1), (0.29, 0), (1, 1), (1.29, 0), (2, 1), (2.1, 0)]


@pytest.mark.parametrize(
    ("heater", "probe", "switch"), [("foil", "wall", "mosfet"), ("air", "gas", "ssr")]
)
def test_a_hold_reaches_each_target_up_and_down(heater, probe, switch):
    model = Model(
        {
            f"outputs.{heater}.switch": switch,
            "outputs.air.hold_band_k": 60,
            "outputs.air.hold_reset_s": 4,
        }
    )
    model.begin(hold(heater, probe, [35, 40, 30], 150))
    for target_c in (35, 40, 30):
        model.run(145)
        readings_c = [model.run(0.1) and model.true_c[probe] for _ in range(40)]
        assert sum(readings_c) / 40 == pytest.approx(target_c, abs=0.25)
        model.run(
            5,
            until=lambda stage=model.interlock.status.stage: model.interlock.status.stage != stage,
        )
    assert model.fault is None


def test_a_waiting_clock_is_held_near_the_newest_sample():
    model = Model().begin(step(AIR, 30))
    model.run(1)
    assert model.time_s < model.held_at_s <= model.time_s + 0.5


CAUSES = {
    "too hot": ("over-temperature", lambda m: m.reads.update(gas=lambda c: 80.1), 0),
    "too hot for one probe": ("over-temperature", lambda m: m.reads.update(wall=lambda c: 56), 0),
    "open": ("bad-probe", lambda m: m.reads.update(wall=lambda c: math.nan), 0),
    "absurd": ("bad-probe", lambda m: m.reads.update(gas=lambda c: -2048.0), 0),
    "stale": ("stale-probe", lambda m: setattr(m, "samples", False), 0),
    "stuck": ("stuck-probe", lambda m: m.reads.update(gas=lambda c: 55.0), 2),
    "silent daemon": ("no-permission", lambda m: setattr(m, "renews", False), 0),
    "stalled camera": ("camera", lambda m: setattr(m, "films", False), 0),
    "fan switched off": ("no-air", lambda m: m.interlock.prepare(False), 0),
    "flow switch open": ("no-air", lambda m: setattr(m, "flowing", False), 0),
    "button": ("stop-button", lambda m: setattr(m, "pressed", True), 0),
    "fallen probe": (
        "no-warming",
        lambda m: m.reads.update(gas=lambda c: c - m.true_c["gas"] + 20),
        0,
    ),
    "reversed probe": ("no-warming", lambda m: m.reads.update(gas=lambda c: 40 - c), 0),
}


@pytest.mark.parametrize(("code", "cause", "shows_after_s"), CAUSES.values(), ids=CAUSES)
def test_each_cause_cuts_all_heat_within_a_second_and_latches(code, cause, shows_after_s):
    model = Model().begin(step(AIR | FOIL, 100))
    model.run(12)
    assert model.fault is None and model.power("air") == model.power("foil") == 1
    cause(model)
    assert model.run(20, until=lambda: model.fault) < shows_after_s + 1
    assert model.fault == code
    assert [model.pins[name] for name in ("air", "foil", "master", "fan")] == [0, 0, 0, 1]

    model.reads, model.pressed = {}, False
    model.renews = model.samples = model.films = model.flowing = True
    model.run(2)
    with pytest.raises(TlcrigError):
        model.interlock.prepare(True)
    assert model.power("air") == 0
    model.interlock.clear()
    assert model.begin(step(AIR, 5)).power("air") == 1


@pytest.mark.parametrize("name", ["too hot", "open", "stuck", "stalled camera", "button"])
def test_a_fault_cannot_be_cleared_while_its_cause_lasts(name):
    code, cause, _ = CAUSES[name]
    model = Model().begin(step(AIR, 100))
    cause(model)
    model.run(4)
    with pytest.raises(TlcrigError):
        model.interlock.clear()
    assert model.fault == code


@pytest.mark.parametrize(
    "name", ["open", "stale", "silent daemon", "stalled camera", "flow switch open"]
)
def test_a_blind_guard_refuses_to_start_but_latches_nothing(name):
    model = Model()
    CAUSES[name][1](model)
    model.run(2)
    with pytest.raises(TlcrigError):
        model.begin(step(AIR, 5))
    model.run(1)
    assert model.fault is None and not model.pins.get("air")


def test_a_start_needs_a_run_and_air_heat_needs_the_fan():
    model = Model()
    with pytest.raises(TlcrigError, match="stopped"):
        model.interlock.start(step(AIR, 5))
    with pytest.raises(TlcrigError, match="no air"):
        model.begin(step(FOIL, 1) + step(AIR, 5), fan=False)
    assert model.begin(step(FOIL, 5), fan=False).power("foil") == 1
    with pytest.raises(TlcrigError, match="already"):
        model.interlock.start(step(FOIL, 5))


def test_a_clock_that_leapt_since_the_last_tick_is_no_lack_of_air():
    model = Model()
    model.time_s += 0.5
    assert model.begin(step(AIR, 5)).power("air") == 1


def test_stray_faults_and_short_hiccups_do_not_trip():
    model, noise = Model().begin(step(AIR, 60)), random.Random(2)
    model.reads["gas"] = lambda c: math.nan if noise.random() < 0.1 else c
    model.run(20)
    model.reads = {}
    for source in ("renews", "films"):
        model.run(1)
        setattr(model, source, False)
        model.run(0.5)
        setattr(model, source, True)
    model.run(60)
    assert model.fault is None and model.changes("air") == [(0, 1), (60, 0)]


def test_the_time_limit_counts_every_programme_of_a_run():
    model = Model({"limits.max_heating_s": 30}).begin(step(AIR, 30))
    model.run(31)
    assert model.fault is None
    model.begin(step(AIR, 20)).run(21)
    model.interlock.start(step(AIR, 20))
    assert model.run(30, until=lambda: model.fault) == pytest.approx(10, abs=0.2)
    assert model.fault == "time-limit" and model.pins["air"] == 0


def test_a_probe_that_was_never_on_the_heater_is_noticed():
    model = Model()
    model.reads["wall"] = lambda c: c - model.true_c["wall"] + 20
    assert model.begin(step(FOIL, 60)).run(60, until=lambda: model.fault) == pytest.approx(
        10, abs=0.3
    )
    assert model.fault == "no-warming" and model.pins["foil"] == 0


def test_a_relay_found_welded_before_the_heat_opens_the_master():
    model = Model()
    model.welded.add("air")
    model.run(5)
    assert model.power("air") == 0  # nobody has started a run
    model.interlock.prepare(False)
    assert model.run(5, until=lambda: model.fault) < 1
    assert model.fault == "welded-relay" and model.power("air") == 0 and model.pins["fan"] == 1


@pytest.mark.parametrize("master", [True, False])
def test_a_relay_that_welds_while_on_is_noticed_by_the_lack_of_cooling(master):
    model = Model({"outputs.air.cool_within_s": 5} | ({} if master else {"outputs.master": None}))
    model.begin(step(AIR, 20)).welded.add("air")
    model.run(20.1)
    model.interlock.finish()
    assert model.run(30, until=lambda: model.fault) == pytest.approx(5, abs=0.3)
    assert model.fault == "welded-relay" and model.power("air") == (not master)
    model.run(5)
    if master:
        model.interlock.clear()
    else:
        with pytest.raises(TlcrigError, match="not cooling"):
            model.interlock.clear()


@pytest.mark.parametrize("in_a_series", [True, False])
def test_starting_the_next_run_at_once_does_not_hide_such_a_weld(in_a_series):
    model = Model({"outputs.air.cool_within_s": 5})
    model.begin(step(AIR, 20)).welded.add("air")
    model.run(20.1)
    if not in_a_series:
        model.interlock.finish()
    model.run(2)
    model.interlock.prepare(True)
    assert model.run(30, until=lambda: model.fault) == pytest.approx(3, abs=0.3)
    assert model.fault == "welded-relay" and not model.power("air")


def test_current_in_a_foil_that_is_off_opens_the_master():
    model = Model().begin(step(FOIL, 2))
    model.amps = 5.0
    assert model.run(5, until=lambda: model.fault) == pytest.approx(2.55, abs=0.1)
    assert model.fault == "welded-relay" and model.pins["master"] == 0


def test_a_pin_that_fails_does_not_keep_the_others_on():
    model = Model().begin(step(AIR | FOIL, 1) + step(FOIL, 9))
    model.broken.add("air")
    model.run(1.1)
    assert model.fault == "output" and model.power("air") == model.pins["foil"] == 0
    model.broken.clear()
    model.run(0.1)
    assert model.pins["air"] == 0


def test_a_heater_that_failed_half_way_through_switching_on_is_switched_off():
    class Flaky(Model):
        def set(self, name, duty):
            time_s = super().set(name, duty)
            if name == "air" and duty:
                raise OSError("the pin went high, but its burst was refused")
            return time_s

    model = Flaky({"outputs.master": None}).begin(step(AIR, 10))
    model.run(0.1)
    assert model.fault == "output" and model.power("air") == 0


def test_a_run_in_still_air_lets_the_fan_cool_the_last_one_first():
    model = Model().begin(step(AIR, 20))
    model.run(20.1)
    model.interlock.finish()
    model.interlock.prepare(False)
    assert model.run(60, until=lambda: not model.pins["fan"]) == pytest.approx(10, abs=0.3)
    assert model.true_c["gas"] < 35 and model.pins["master"] == 1
    model.interlock.start(step(FOIL, 5))
    model.run(1)
    assert (model.power("foil"), model.pins["fan"]) == (1, 0)


@pytest.mark.parametrize(("room_c", "cool_c"), [(10, 35), (38, 40)])
def test_the_fan_runs_on_until_the_rig_has_cooled(room_c, cool_c):
    changes = {"probe.1.max_c": 70, "limits.fan_run_on_s": 1, "outputs.foil.cool_within_s": 10}
    model = Model(changes, room_c)
    model.begin(step(AIR | FOIL, 40)).run(40.1)
    model.interlock.finish()
    model.run(0.1)
    assert model.interlock.status.cooling and model.pins["fan"] == model.pins["master"] == 1
    model.run(300, until=lambda: not model.pins["fan"])
    # Whichever comes last: the wall is cool, or the air heater has given up its heat.
    over_k = max(model.true_c["wall"] - cool_c, model.true_c["gas"] - (room_c + 1.5))
    assert over_k == pytest.approx(0, abs=1.3)
    assert not model.interlock.status.cooling and model.pins["master"] == 0 and model.fault is None
