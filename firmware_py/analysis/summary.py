"""What every result gains after its method has run."""

from firmware_py.records.experiment import Experiment
from firmware_py.records.result import Result


def complete(result: Result, experiment: Experiment) -> None:
    result.name, result.simulated = experiment.name, experiment.simulated
