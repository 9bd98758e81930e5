"""The reduction that all transient methods share: read the log, time the events, fit h."""

from dataclasses import replace
from functools import partial

import numpy as np

from firmware_py.analysis.core.event_times import EventTimes
from firmware_py.analysis.core.flag_checks import nothing_answered
from firmware_py.analysis.core.job import Job
from firmware_py.analysis.core.methods import METHODS, Method
from firmware_py.analysis.core.stack import crystal_depths_m
from firmware_py.analysis.corrections import wall_corrections
from firmware_py.analysis.events.detector import fits_history
from firmware_py.analysis.events.playback import open_recording
from firmware_py.analysis.inverse import precompile
from firmware_py.analysis.inverse.problem import (
    InverseProblem,
    Perturbation,
    Solution,
    TransientTest,
    withhold,
)
from firmware_py.analysis.inverse.wall_model import wall_model, wall_perturbations
from firmware_py.analysis.inverse.warm_solve import WarmWallProblem
from firmware_py.analysis.transient import (
    crystals,
    entrainment,
    follows,
    recorded_events,
    transient_checks,
    warm_wall,
    whole_history,
)
from firmware_py.analysis.transient.crystals import Bands
from firmware_py.analysis.transient.durations import slow_motion_checks, slow_motion_hint
from firmware_py.analysis.transient.film_cooling import add_heat_flux_reduction
from firmware_py.analysis.transient.recording_setup import (
    RecordingSetup,
    earlier_heats,
    set_up,
    share_name,
)
from firmware_py.analysis.transient.worked_example import add_example
from firmware_py.records.config.experiment import Experiment
from firmware_py.records.config.sections.recording import Recording
from firmware_py.records.result import Result, Variable
from solvers.flags import FLAG_DTYPE, Flag
from solvers.numerics.kernel import on_compiling

_DESCRIPTIONS = {
    "h": ("W/m²K", "heat-transfer coefficient"),
    "effusivity": ("W√s/m²K", "thermal effusivity"),
    "eta": ("1", "film-cooling effectiveness"),
    "gamma": ("1", "entrainment factor"),
}
_SHARE_RANGE = (-0.25, 1.25)  # η and γ lie in 0 to 1, give or take their error
_UNLOGGED_SHARE = 0.02  # the share of the events that may fall after the log's end


def reduce(job: Job) -> Result:
    """Reduce a transient experiment to its maps and checks."""
    method = METHODS[job.experiment.method]
    experiment, chains = follows.traced(job.experiment)
    job = replace(job, experiment=experiment)
    wall = wall_model(experiment, method)
    setups = set_up(experiment, method, chains)
    if experiment.entrainment:
        banded = [(setup.inputs, setup.bands.rise_k) for setup in setups if setup.bands]
        entrainment.refuse_inseparable(experiment, banded)
    wall_corrections.refuse_impossible(experiment, [setup.drive for setup in setups])
    corrected = wall_corrections.needs_correction(experiment)
    blank = WarmWallProblem(
        wall=wall,
        mm_per_pixel=np.nan,
        tests=[],
        unknown="effusivity" if method.unknowns[0] == "effusivity" else "h",
        share_range=_SHARE_RANGE if share_name(experiment, method) else (-np.inf, np.inf),
        wall_perturbations=wall_perturbations(experiment, method, wall),
    )
    with job.timed("events"):
        events = _events(job, blank, setups)
        _require_one_size(experiment, [event_times.flags.shape for event_times in events])
        shape, mm_per_pixel = events[0].flags.shape, events[0].mm_per_pixel
        heats, earlier_checks = earlier_heats(job, setups, wall, shape, mm_per_pixel)

    def pose(events: list[EventTimes], by_band: bool = False) -> InverseProblem:
        tests = []
        for setup, event_times, earlier in zip(setups, events, heats, strict=True):
            test, recording = (
                _transient_test(job, setup, event_times, by_band),
                setup.inputs.recording,
            )
            tests.append(
                warm_wall.on_warm_wall(experiment, recording, test, earlier) if earlier else test
            )
        return replace(blank, mm_per_pixel=mm_per_pixel, tests=tests)

    job.progress("Solving", 0.0)
    with job.timed("solve"):
        if method.two_stage or experiment.crystal.event != "peak-green":
            problem = pose(events)
            solution = problem.solve()
        else:
            problem, solution = crystals.solve_matched(pose(events), events, corrected)
    if any(map(whole_history.can_refine, problem.tests, events)):
        with job.timed("events"):
            events = whole_history.refine(problem, solution, events)
            problem = pose(events, by_band=True)
            events = recorded_events.with_final_starts(experiment, problem, events)
        with job.timed("solve"):
            problem = pose(events, by_band=True)
            solution = problem.solve()
    with job.timed("solve"):
        anchors = whole_history.anchor_shifts(problem, solution, events)
        if corrected:
            solution = wall_corrections.corrected(job, problem, solution)
        recorded_events.report_starts(solution, events)
        whole_history.report(solution, anchors, events, [_peaks_c(setup) for setup in setups])
        _flag_missing_events(solution, events)
        warm_wall.report_earlier_heat(problem, solution)
    if job.live_events is None and not np.isfinite(solution.values).any():
        raise nothing_answered(experiment, solution.flags, transient_checks.RULES)
    if len(problem.tests[0].drive.gas) > 2:
        from firmware_py.analysis.corrections.duct import report_theta

        report_theta(problem, solution)
    checks = transient_checks.result_checks(experiment, problem, solution, events)
    checks += earlier_checks
    checks += entrainment.jet_checks(experiment, [setup.inputs for setup in setups])
    for setup, event_times in zip(setups, events, strict=True):
        checks += transient_checks.recording_checks(experiment, setup.inputs, event_times)
        checks += slow_motion_checks(setup.inputs, event_times)
    if experiment.crystal.calibration is not None:
        from firmware_py.analysis.events.hue_events import peak_green_checks

        checks += peak_green_checks(experiment)
    result = Result(
        method=method.name,
        mm_per_pixel=problem.mm_per_pixel,
        variables=_variables(experiment, method, problem, solution),
        flags=solution.flags,
        checks=checks + solution.checks,
        summary=solution.summary,
        green=[each.green for each in events if each.green],
    )
    add_example(result, wall, setups, heats, events)
    if experiment.film.baseline is not None:
        add_heat_flux_reduction(job, result)
    return result


def _events(job: Job, blank: InverseProblem, setups: list[RecordingSetup]) -> list[EventTimes]:
    """Each recording's events: from the live run, or from its frames."""
    experiment = job.experiment
    poses = [partial(_alone, job, blank, setup) for setup in setups]
    bands = [len(setup.bands.listed) if setup.bands else 0 for setup in setups]
    if job.live_events and any(events.histories is None for events in job.live_events):
        return [replace(events, histories=None) for events in job.live_events]  # a quick look
    if job.live_events:
        live = [
            whole_history.fit_single_band(pose(events), events) if count == 1 else events
            for events, pose, count in zip(job.live_events, poses, bands, strict=True)
        ]
        # Where no curve can be learnt, every pixel's peaks must be timed in the stored frames.
        if not any(events.coarse and np.isfinite(events.time_s).any() for events in live):
            job.live_events[:] = live  # frees the histories that have been fitted
            return live
    sources = [open_recording(experiment, recording) for recording in experiment.recording]
    if experiment.image.corners is None:
        _require_one_size(experiment, [source.shape for source in sources])
    for recording, setup, count in zip(experiment.recording, setups, bands, strict=True):
        recorded_events.require_findable_start(experiment, recording, count, setup.drive)

    def find(number: int, recording: Recording) -> EventTimes:
        def progress(stage: str, share: float) -> None:
            job.progress(stage, (number + share) / len(sources))
            if share > 0.5:
                precompile.load_fit_kernels(fits_history(experiment))

        return recorded_events.find_events(
            experiment, recording, sources[number], poses[number], bands[number] == 1, progress
        )

    with on_compiling(precompile.compile_in_second_process):
        events = [find(*numbered) for numbered in enumerate(experiment.recording)]
    precompile.warm_up_solver()
    return events


def _alone(
    job: Job, blank: InverseProblem, setup: RecordingSetup, event_times: EventTimes
) -> InverseProblem:
    """The problem of one recording by itself, with its events taken in order."""
    assert setup.bands is not None
    test = _banded_test(job, setup, setup.bands, event_times, by_band=False)
    return replace(blank, mm_per_pixel=event_times.mm_per_pixel, tests=[test])


def _peaks_c(setup: RecordingSetup) -> np.ndarray:
    return setup.bands.rise_k + setup.inputs.initial_c if setup.bands else np.empty(0)


def _require_one_size(experiment: Experiment, shapes: list[tuple[int, ...]]) -> None:
    for recording, shape in zip(experiment.recording, shapes, strict=False):
        if shape != shapes[0]:
            raise experiment.error(
                experiment.place(recording, "frames"),
                f"the recordings differ in size: {recording.frames_name} is "
                f"{shape[1]}×{shape[0]} and the first is {shapes[0][1]}×{shapes[0][0]}. "
                "Film every test with the same view.",
            )


def _transient_test(
    job: Job, setup: RecordingSetup, event_times: EventTimes, by_band: bool
) -> TransientTest:
    """Pair a recording's event times with their temperatures. Drop those after the log's end."""
    inputs, bands = setup.inputs, setup.bands
    if bands is None:
        assert inputs.recording.reduce_at_s is not None
        time_s, sigma_s = crystals.two_stage_times(event_times, inputs.recording.reduce_at_s)
        rise_k = crystals.colour_rise_k(job.experiment) or crystals.TYPICAL_RISE_K
        depth_m = np.full(2, crystal_depths_m(job.experiment)[0])
        both = np.full(2, rise_k), depth_m, np.array([1.0, -1.0])
        return TransientTest(setup.drive, time_s, sigma_s, *both, perturbations=setup.perturbations)
    test = _banded_test(job, setup, bands, event_times, by_band)
    time_s = test.time_s
    unlogged = time_s > inputs.ends_s
    if unlogged.any():
        first_unlogged = unlogged[0].sum() / max(np.isfinite(time_s[0]).sum(), 1)
        if job.live_events is None and first_unlogged > _UNLOGGED_SHARE:
            raise inputs.error(
                "log",
                f"{inputs.recording.log} ends {inputs.ends_s:g} s after the start, before the "
                f"colour play of {first_unlogged:.0%} of the pixels, which lasts until "
                f"{np.nanmax(time_s):.1f} s. Use the whole log and check its clock, or set "
                f"end_s = {inputs.ends_s:g} to analyse the part that it covers."
                + slow_motion_hint(inputs, event_times),
            )
        time_s[unlogged] = np.nan
        event_times.flags[unlogged[0]] = Flag.UNFINISHED_PEAK
    return test


def _banded_test(
    job: Job, setup: RecordingSetup, bands: Bands, event_times: EventTimes, by_band: bool
) -> TransientTest:
    by_order = by_band or job.experiment.crystal.event == "peak-green"
    slots = np.arange(len(bands.listed)) if by_order else bands.listed
    slots = np.minimum(slots, len(event_times.time_s) - 1)
    perturbations = dict(setup.perturbations)
    if event_times.fitted_start_s is not None:
        perturbations.pop("start_s", None)
        perturbations["fitted_start"] = Perturbation(time_s=-event_times.fitted_start_u95_s)
    return TransientTest(
        setup.drive,
        event_times.time_s[slots],
        event_times.sigma_s[slots],
        bands.rise_k,
        bands.depth_m,
        np.sign(bands.rise_k),
        perturbations=perturbations,
    )


def _flag_missing_events(solution: Solution, events: list[EventTimes]) -> None:
    """Replace the fit's "too few events" flag by the detector's reason, such as glare."""
    seen = np.bitwise_or.reduce([event_times.flags for event_times in events])
    lacking = (solution.flags == Flag.TOO_FEW_EVENTS) & (seen > 0)
    np.copyto(solution.flags, seen, where=lacking)
    # Glare in one test of several leaves the others to answer; a mask does not.
    withhold(solution, ~lacking & ((seen & FLAG_DTYPE(Flag.MASKED)) > 0), Flag.MASKED)


def _variables(
    experiment: Experiment, method: Method, problem: InverseProblem, solution: Solution
) -> dict[str, Variable]:
    def unknown(name: str, values: np.ndarray, noise: np.ndarray | None, shifts: dict) -> Variable:
        units, long_name = _DESCRIPTIONS[name]
        # Chroma is stored for 2×2 pixels, and codecs work on blocks of 4×4 and up.
        return Variable(values, units, long_name, ("y", "x"), noise, shifts, noise_area_px=16)

    main = problem.unknown
    variables = {str(main): unknown(main, solution.values, solution.noise_u95, solution.shifts)}
    if (name := share_name(experiment, method)) and solution.share is not None:
        noise, shifts = solution.share_noise_u95, solution.share_shifts
        variables[name] = unknown(name, solution.share, noise, shifts)
    variables["event_time"] = Variable(
        np.concatenate([test.time_s for test in problem.tests]),
        "s",
        "time from the start of heating to each event",
        ("event", "y", "x"),
    )
    return variables | solution.extra
