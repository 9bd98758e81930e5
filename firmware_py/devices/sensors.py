"""All the thermocouples and the foil's meter, read ten times a second."""

import contextlib
import math
import time

from firmware_py.devices.meter import Meter
from firmware_py.devices.pi import Pi, explained
from firmware_py.devices.protocols import Sample
from firmware_py.devices.thermocouples import CONVERSION_S, FIRST_RESULT_S, NoReading, Thermocouple
from firmware_py.records.rig import Rig

PERIOD_S = 0.1
METER_NAME = "foil-power"


class BusSensors:
    """A sensor that is absent or broken reads NaN with a reason, and recovers when mended."""

    def __init__(self, rig: Rig, pi: Pi) -> None:
        library, spi = pi.library("adafruit_max31856"), pi.spi()
        self._meter = None
        with contextlib.ExitStack() as claimed:
            # All are driven high first: a floating chip-select would talk over the others.
            selects = [claimed.enter_context(pi.chip_select(probe.pin)) for probe in rig.probe]
            with explained("SPI does not work", "Put dtparam=spi=on in config.txt, and reboot."):
                self._probes = [
                    Thermocouple(library, spi, select, probe)
                    for select, probe in zip(selects, rig.probe, strict=True)
                ]
            if rig.foil and rig.foil.meter:
                self._meter = Meter(pi.library(f"adafruit_{rig.foil.meter}"), pi.i2c(), rig.foil)
                with contextlib.suppress(NoReading):
                    self._meter.read()
            self._claimed = claimed.pop_all()
        # A result is the mean over one conversion, and has waited half of one on average.
        self._age_s = sum(CONVERSION_S[probe.mains_hz] for probe in rig.probe) / len(rig.probe)
        self._due_s = time.monotonic() + FIRST_RESULT_S

    def read(self, timeout_s: float) -> Sample | None:
        wait_s = self._due_s - time.monotonic()
        time.sleep(min(max(wait_s, 0.0), timeout_s))
        if wait_s > timeout_s:
            return None
        now_s = time.monotonic()
        self._due_s += PERIOD_S * (1 + max((now_s - self._due_s) // PERIOD_S, 0))
        temperatures_c, faults = {}, {}
        for thermocouple in self._probes:
            name = thermocouple.probe.name
            try:
                temperatures_c[name] = thermocouple.read_c()
            except (NoReading, OSError) as why:
                temperatures_c[name], faults[name] = math.nan, str(why)
        volts = amps = None
        if self._meter:
            try:
                volts, amps = self._meter.read()
            except NoReading as why:
                volts, amps, faults[METER_NAME] = math.nan, math.nan, str(why)
        return Sample(now_s - self._age_s, temperatures_c, faults, volts, amps)

    def close(self) -> None:
        self._claimed.close()
