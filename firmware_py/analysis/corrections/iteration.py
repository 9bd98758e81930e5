"""Iterating from the 1-D map of h to the map that fits the events on the corrected wall."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from firmware_py.analysis.core.job import Job
from firmware_py.analysis.corrections.corrected_wall import CorrectedWall, NuisanceParameters
from firmware_py.analysis.corrections.uncertainty import add_uncertainty, change_norm
from firmware_py.analysis.inverse.problem import InverseProblem, Solution, withhold
from firmware_py.records.result import Check, Variable
from solvers.conduction.edges import REACH
from solvers.flags import FLAG_DTYPE, Flag
from solvers.numerics.acceleration import AndersonAccelerator
from solvers.numerics.smoothing import filled

_MOST_ROUNDS = 14
_SETTLED, _LARGE_SETTLED = 0.002, 0.009  # the last step, as a share of h
_UNSETTLED = 0.02
_LONGEST_STEP = 0.7  # in ln h
_MOST_MISFIT_K = 1.0


def correct(job: Job, problem: InverseProblem, first: Solution) -> Solution:
    """Correct the 1-D solution `first`. Pixels whose peaks were ambiguous stay unanswered."""
    if not np.isfinite(first.values).any():
        return first
    stage = "Correcting for the real wall"
    job.progress(stage, 0.0)
    asked, start = job.experiment.wall, first
    in_3d = bool(asked.lateral_conduction or asked.rib)
    if in_3d and (asked.edge or job.experiment.duct):
        # These come first, or the 3-D wall would take an edge's effect for a peak of h.
        simpler = CorrectedWall(job.experiment, problem, first, in_3d=False)
        start = _converge(simpler, problem, first, lambda share: None)[0]
        if not np.isfinite(start.values).any():
            return start
    wall = CorrectedWall(job.experiment, problem, start, in_3d=in_3d)
    excluded = np.where(first.flags & FLAG_DTYPE(Flag.AMBIGUOUS_PEAKS), Flag.AMBIGUOUS_PEAKS, 0)
    if wall.lateral:
        excluded[wall.lateral.astride & np.isfinite(first.values)] = Flag.MASKED
    tests = [replace(t, time_s=np.where(excluded, np.nan, t.time_s)) for t in problem.tests]
    problem = replace(problem, tests=tests)

    solution, state, step, rounds = _converge(
        wall, problem, start, lambda share: job.progress(stage, 0.6 * share)
    )
    solution.flags[excluded > 0] = excluded[excluded > 0]
    if not np.isfinite(solution.values).any():
        return solution
    add_uncertainty(
        job.experiment,
        wall,
        problem,
        first,
        solution,
        step,
        lambda share: job.progress(stage, 0.6 + 0.4 * share),
    )
    if wall.duct:
        wall.duct.report(problem, wall.filled_h(state, np.isfinite(solution.values)), solution)
    if any(len(test.rise_k) > 1 for test in tests):
        withhold(solution, solution.misfit_k > _MOST_MISFIT_K, Flag.AMBIGUOUS_PEAKS)
    withhold(solution, solution.noise_u95 > 0.5 * solution.values, Flag.NO_SOLUTION)
    _report(job, wall, problem, first, solution, step, rounds)
    return solution


def _converge(
    wall: CorrectedWall, problem: InverseProblem, first: Solution, progress: Callable[[float], None]
) -> tuple[Solution, np.ndarray, np.ndarray, int]:
    """Iterate to convergence. Returns the last solution, state and step, and the rounds taken."""
    known = np.isfinite(first.values)
    state = np.array([filled(field, known) for field in wall.state(first.values, first.share)])
    accelerator = AndersonAccelerator()
    # On a large map a round is slow, and the mesh's error exceeds a last small step.
    settled = _LARGE_SETTLED if wall.lateral and wall.lateral.large else _SETTLED
    for rounds in range(1, _MOST_ROUNDS + 1):
        solution = problem.solve(
            wall.tests(problem, state, known, NuisanceParameters()), uncertainty=False
        )
        solved = wall.state(solution.values, solution.share)
        answered = np.isfinite(solution.values)
        state = np.where(answered & ~known, solved, state)
        known = answered
        step = wall.sharpened(np.nan_to_num(solved - state), known)
        progress(1 - 0.75**rounds)
        if not known.any() or change_norm(step, wall.used(known)) < settled:
            break
        ahead = accelerator.next(state, step.clip(-_LONGEST_STEP, _LONGEST_STEP))
        state = state + (ahead - state).clip(-_LONGEST_STEP, _LONGEST_STEP)

    return solution, state, step, rounds


def _report(
    job: Job,
    wall: CorrectedWall,
    problem: InverseProblem,
    first: Solution,
    solution: Solution,
    step: np.ndarray,
    rounds: int,
) -> None:
    answered, asked = np.isfinite(solution.values), job.experiment.wall
    change_pct = 100 * np.abs(solution.values / first.values - 1)
    change_pct = change_pct[np.isfinite(change_pct)]
    applied = {"lateral": wall.lateral, "ribs": asked.rib, "edges": asked.edge, "duct": wall.duct}
    report = {"for": [name for name, used in applied.items() if used], "rounds": rounds}
    if change_pct.size:
        median, p95 = np.percentile(change_pct, [50, 95])
        report |= {
            "median_change_pct": round(float(median), 2),
            "p95_change_pct": round(float(p95), 2),
        }
    if wall.lateral:
        report["finest_wave_mm"] = round(2e3 * np.pi / wall.lateral.cut_off, 3)
    solution.summary["correction"] = report
    solution.extra["h_1d"] = Variable(first.values, "W/m²K", "h before the correction")

    if answered.any() and (left := change_norm(step, wall.used(answered))) > _UNSETTLED:
        solution.checks.append(
            Check(
                "correction-unsettled",
                f"The correction had not settled in {rounds} rounds: h still moved {left:.0%}.",
                "Check the wall's conductivity, the scale, and where the ribs and edges lie.",
            )
        )
    last_s = max(np.fmax.reduce(test.time_s, None) for test in problem.tests)
    for number, (_, distance_m) in enumerate(wall.sides, 1):
        if distance_m.min() > REACH * np.sqrt(problem.wall.diffusivity_m2_s * last_s):
            solution.checks.append(
                Check(
                    "edge-out-of-reach",
                    f"Edge {number} is too far from the map to change any pixel.",
                    "Give from_mm and to_mm in millimetres from the map's top left corner.",
                )
            )
