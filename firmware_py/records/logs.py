"""Logs."""

from typing import NamedTuple

import numpy as np

from firmware_py.records.experiment import Experiment
from firmware_py.records.result import Check
from firmware_py.records.sections.recording import Recording
from firmware_py.records.tables import read_table


class Series(NamedTuple):
    time_s: np.ndarray
    values: np.ndarray


class Log:
    def __init__(self, experiment: Experiment, recording: Recording) -> None:
        self.path = experiment.file(recording.log or "", experiment.place(recording, "log"))
        self._table, self._recording = read_table(self.path), recording
        self.checks: list[Check] = []

    def series(self, column: str, key: str, kind: str) -> Series:
        table, recording = self._table, self._recording
        if recording.rate_hz:
            time_s = np.arange(len(table)) / recording.rate_hz
        else:
            time_s = table.numbers(recording.time or "A")
        return Series(time_s - recording.log_start_s, table.numbers(column))


def read_log(experiment: Experiment, recording: Recording) -> Log:
    return Log(experiment, recording)


def steady_value(
    experiment: Experiment, recording: Recording, key: str, checks: list[Check] | None = None
) -> float | None:
    source = getattr(recording, key)
    if not isinstance(source, str):
        return source
    return float(read_log(experiment, recording).series(source, key, "plain").values.mean())
