"""The foil's voltage and current, from an INA260 or an INA228."""

from typing import Any

from firmware_py.devices.thermocouples import NoReading
from firmware_py.records.rig import RigFoil


class Meter:
    """Each reading is the mean of about 80 ms, which spans many periods of PWM."""

    def __init__(self, library: Any, i2c: Any, foil: RigFoil) -> None:
        self._library, self._i2c, self._foil = library, i2c, foil
        self._chip: Any = None
        self._averaging: int | None = None

    def connect(self) -> None:
        library, foil = self._library, self._foil
        if foil.meter == "ina260":
            chip = library.INA260(self._i2c, foil.address)
            chip.mode = library.Mode.CONTINUOUS  # a triggered read can wait for ever
            chip.voltage_conversion_time = library.ConversionTime.TIME_588_us
            chip.current_conversion_time = library.ConversionTime.TIME_588_us
            chip.averaging_count = self._averaging = library.AveragingCount.COUNT_64
        else:
            chip = library.INA228(self._i2c, foil.address)
            chip.set_calibration(foil.shunt_ohms, foil.max_amps)
            chip.mode = library.Mode.CONT_BUS_SHUNT
            chip.bus_voltage_conv_time = library.ConversionTime.TIME_150_US
            chip.shunt_voltage_conv_time = library.ConversionTime.TIME_540_US
            chip.averaging_count = self._averaging = library.AveragingCount.COUNT_128
        self._chip = chip

    def read(self) -> tuple[float, float]:
        """Volts and amps. The current is positive whichever way round the meter is wired."""
        try:
            # A chip that lost power has lost its calibration along with its averaging.
            if self._chip is None or self._chip.averaging_count != self._averaging:
                self.connect()
                raise NoReading("its meter has just restarted")
            if self._foil.meter == "ina260":
                return self._chip.voltage, abs(self._chip.current) / 1000
            return self._chip.bus_voltage, abs(self._chip.current)
        except (OSError, ValueError, RuntimeError) as error:
            self._chip = None
            name = str(self._foil.meter).upper()
            raise NoReading(f"no {name} answers at {self._foil.address:#x}") from error
