"""Corrections for what the 1-D wall leaves out: lateral conduction, edges, ribs, a duct's gas."""

from firmware_py.records.experiment import Experiment


def needs_correction(experiment: Experiment) -> bool:
    wall = experiment.wall
    return bool(wall.lateral_conduction or wall.edge or wall.rib or experiment.duct)
