"""The real rig's clock."""

import time


class RealClock:
    """Monotonic, shared by all processes, and the clock of the camera's time stamps."""

    def now_s(self) -> float:
        return time.monotonic()

    def real_seconds_until(self, time_s: float) -> float:
        return time_s - time.monotonic()

    def hold_at(self, time_s: float) -> None:
        """Real time does not wait."""
