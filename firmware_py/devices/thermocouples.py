"""One MAX31856, converting all the time."""

import time
from typing import Any

from firmware_py.records.errors import TlcrigError
from firmware_py.records.rig import RigProbe

CONVERSION_S = {50: 0.098, 60: 0.082}  # by mains frequency
FIRST_RESULT_S = 0.2  # until then the registers read 0 °C
CONVERTING = 0x90  # CR0: automatic conversion, with the test for an open wire
FAULT_WORDS = {
    "open_tc": "open circuit",
    "voltage": "a stray voltage on the thermocouple",
    "tc_range": "out of the thermocouple's range",
    "cj_range": "the amplifier is too hot or too cold",
}


class NoReading(TlcrigError):
    """A sensor cannot be trusted just now. The message says why, in a few words."""


class Thermocouple:
    """Never uses the library's `.temperature`: that ends automatic conversion, and can hang."""

    def __init__(self, library: Any, spi: Any, chip_select: Any, probe: RigProbe) -> None:
        self.probe = probe
        self._library, self._spi, self._chip_select = library, spi, chip_select
        self._type = getattr(library.ThermocoupleType, probe.type)
        self._registers = bytes([CONVERTING | (probe.mains_hz == 50), self._type])
        self._configure()

    def _configure(self) -> None:
        self._chip = self._library.MAX31856(self._spi, self._chip_select, self._type)
        self._chip.averaging = 1  # the chip keeps its last user's setting until power is cut
        self._chip.noise_rejection = self.probe.mains_hz
        self._chip.start_autoconverting()
        self._ready_s = time.monotonic() + FIRST_RESULT_S

    def read_c(self) -> float:
        reading_c, raised = self._chip.unpack_temperature(), self._chip.fault
        # A dead bus or a reset chip reads as a faultless 0 °C. Only the settings give it away,
        # and they are read last so that they vouch for the reading.
        if self._chip._read_register(0, 2) != self._registers:
            self._configure()
            raise NoReading("its amplifier does not answer")
        if time.monotonic() < self._ready_s:
            raise NoReading("its amplifier has just restarted")
        for name in (*FAULT_WORDS, *raised):
            if raised[name]:
                raise NoReading(FAULT_WORDS.get(name, f"the amplifier's {name} alarm"))
        return reading_c + self.probe.offset_k
