"""Checks that a heater's probe warms when it is on, and does not warm when it is off."""

import math
from collections import deque

from firmware_py.control import faults
from firmware_py.control.messages import GuardFault
from firmware_py.records.config.rig import Heater

LEAST_JUDGED_DUTY = 0.2  # below this, the room's drift hides the heater
HOT_AFTER_RISES = 3  # a probe this many `min_rise_k` up must be seen to cool
LEAST_FALL = 0.1  # it must fall by `min_rise_k`, or by this share of its rise if that is less
# As shares of `max_unheated_rise_k`: a rise that is harmless, and a fall that counts as cooling
HARMLESS_RISE, CLEAR_FALL = 0.5, 0.1


class HeaterVerifier:
    """Watches one heater and its probe."""

    def __init__(self, name: str, heater: Heater) -> None:
        self._name, self._heater = name, heater
        self._duties: deque[tuple[float, float]] = deque()
        self._unheated: deque[tuple[float, float]] = deque()
        self._heated_s = -math.inf
        self._left_at_c = self._coolest_c = math.inf
        self._fell_s, self._fell_to_c = -math.inf, math.inf
        self._stored_c, self._stored_until_s = -math.inf, -math.inf
        self.hottest_c = -math.inf  # since the rig was last cool
        self.fault: GuardFault | None = None

    def begin_run(self, *, cooled: bool) -> None:
        """Forget earlier readings. A rig that is still warm keeps its cold reading.

        A probe that has not yet been seen to cool is still expected to.
        """
        self._duties.clear()
        self._unheated.clear()
        if cooled and not self._must_cool:
            self._left_at_c = self._coolest_c = math.inf
            self.hottest_c = -math.inf

    def is_cool(self, reading_c: float, below_c: float) -> bool:
        """Whether the probe is below `below_c` or, in a hot room, back where it began."""
        return reading_c < max(below_c, self._coolest_c + self._heater.min_rise_k)

    def is_near_cold(self, reading_c: float) -> bool:
        """Whether too little heat is left to pass for a weld when the air starts or stops."""
        return reading_c < self._coolest_c + HARMLESS_RISE * self._heater.max_unheated_rise_k

    def is_flushed(self, time_s: float, reading_c: float) -> bool:
        """Whether moving air has taken the stored heat. The room may have warmed meanwhile."""
        return self.is_near_cold(reading_c) or time_s - self._fell_s > self._heater.warm_within_s

    def expect_stored_heat(self, up_to_c: float, until_s: float) -> None:
        """Until then, count only a rise above `up_to_c`, which stored heat cannot pass."""
        self._stored_c, self._stored_until_s = up_to_c, until_s
        self._unheated = deque((time_s, max(c, up_to_c)) for time_s, c in self._unheated)

    def update(
        self,
        time_s: float,
        reading_c: float,
        duty: float,
        *,
        any_heat: bool,
        air_c: float = -math.inf,
    ) -> None:
        """Check a reading, given this heater's mean duty and whether any should be on.

        `air_c` is the temperature of air that another heater's stored heat still warms.
        """
        if math.isnan(reading_c):
            return
        self._coolest_c = min(self._coolest_c, reading_c)
        self.hottest_c = max(self.hottest_c, reading_c)
        clear_fall_k = CLEAR_FALL * self._heater.max_unheated_rise_k
        if any_heat or reading_c < self._fell_to_c - clear_fall_k:
            self._fell_s, self._fell_to_c = time_s, reading_c
        if any_heat:
            self._heated_s, self._left_at_c = time_s, reading_c if duty else math.inf
            self._unheated.clear()
            self.fault = self._fails_to_warm(time_s, reading_c, duty)
        else:
            self._duties.clear()
            warms = self._warms_unheated(time_s, reading_c, air_c)
            self.fault = warms or self._stays_hot(time_s, reading_c)

    def _fails_to_warm(self, time_s: float, reading_c: float, duty: float) -> GuardFault | None:
        """A fault if the rise is too small. Slope is no test: a cooled foil levels off."""
        heater = self._heater
        self._duties.append((time_s, duty))
        if not _trim(self._duties, time_s - heater.warm_within_s):
            return None
        mean_duty = sum(duty for _, duty in self._duties) / len(self._duties)
        rise_k = reading_c - self._coolest_c
        if mean_duty >= LEAST_JUDGED_DUTY and rise_k < heater.min_rise_k * mean_duty:
            return faults.no_warming(self._name, heater.probe, rise_k)
        return None

    def _warms_unheated(self, time_s: float, reading_c: float, air_c: float) -> GuardFault | None:
        heater = self._heater
        if time_s - self._heated_s < heater.warm_within_s:
            return None  # stored heat is still arriving
        stored_c = self._stored_c if time_s < self._stored_until_s else -math.inf
        self._unheated.append((time_s, max(reading_c, stored_c, air_c)))
        _trim(self._unheated, time_s - heater.warm_within_s)
        rise_k = reading_c - min(earlier_c for _, earlier_c in self._unheated)
        if rise_k > heater.max_unheated_rise_k:
            return faults.welded(self._name, f"the {heater.probe} probe rose {rise_k:.1f} K")
        return None

    @property
    def _must_cool(self) -> bool:
        """Whether the heat left the probe hot, and it has not fallen since."""
        rise_k = self._left_at_c - self._coolest_c
        return HOT_AFTER_RISES * self._heater.min_rise_k < rise_k < math.inf

    def _stays_hot(self, time_s: float, reading_c: float) -> GuardFault | None:
        """A fault if the probe does not cool, as when a relay welds while it is on."""
        heater = self._heater
        rise_k = self._left_at_c - self._coolest_c
        if reading_c < self._left_at_c - min(heater.min_rise_k, LEAST_FALL * rise_k):
            self._left_at_c = math.inf
        elif self._must_cool and time_s - self._heated_s > (heater.cool_within_s or math.inf):
            return faults.welded(self._name, f"the {heater.probe} probe is not cooling")
        return None


def _trim(history: deque[tuple[float, float]], since_s: float) -> bool:
    """Drop what is older than `since_s`. True if the history reached back that far."""
    reached = history[0][0] <= since_s
    while history[0][0] < since_s:
        history.popleft()
    return reached
