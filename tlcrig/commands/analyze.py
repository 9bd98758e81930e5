"""`tlcrig analyze`: from recorded experiments to their result files."""

import gc
import glob
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from firmware_py.records.files.atomic import write_atomically
from firmware_py.records.files.errors import InputError, TlcrigError
from tlcrig.options import data_option
from tlcrig.start_up import tuned_for_analysis
from tlcrig.terminal import progress_bar

if TYPE_CHECKING:
    from firmware_py.analysis.batch import BatchOutcome

_PATH = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("experiments", nargs=-1, required=True, type=_PATH)
@click.option(
    "--out",
    type=_PATH,
    metavar="DIR",
    help="Where the results go. Several experiments each get a folder in it, beside the table "
    "experiments.csv and series-report.html.  [default: results, beside each experiment]",
)
@data_option
@tuned_for_analysis()
def analyze(experiments: tuple[Path, ...], out: Path | None, data: Path) -> None:
    """Reduce recorded experiments to maps, numbers and a report.

    Each of EXPERIMENTS is an experiment.toml, or a folder or run folder that holds one. With
    several, a bad one does not stop the others, and one table and one series report cover them all.
    """
    from firmware_py.analysis import batch

    files = list(dict.fromkeys(map(batch.experiment_file, _expanded(experiments))))
    earlier_results = set(map(batch.default_result_folder, files))  # a wildcard finds them too
    files = [file for file in files if file.exists() or file.parent not in earlier_results]
    if out and out.exists() and not out.is_dir():
        raise InputError(f"{out}: this is a file. Give --out a folder.")
    if len(files) == 1:
        folder = out or batch.default_result_folder(files[0])
        _show(_analyze_one(files[0], folder, data), folder)
        return
    folders = batch.folders_in(out, files) if out else map(batch.default_result_folder, files)
    outcomes = [
        batch.BatchOutcome(file, folder) for file, folder in zip(files, folders, strict=True)
    ]
    for number, outcome in enumerate(outcomes, 1):
        click.echo(f"[{number}/{len(outcomes)}] {click.format_filename(outcome.path)}")
        _attempt(outcome, data)
        gc.collect()
    for words in batch.compare(outcomes):
        _warn(words)
    table = (out or Path("results")) / batch.TABLE_NAME
    report = table.with_name(batch.REPORT_NAME)
    _write(table, batch.table_csv(outcomes))
    _write(report, batch.series_report(outcomes))
    errors = [outcome.error for outcome in outcomes if outcome.error]
    click.echo(f"{len(outcomes) - len(errors)} of {len(outcomes)} done. The table is {table}")
    click.echo(f"The series report is {report}")
    if errors:
        sys.exit(2 if all(isinstance(error, InputError) for error in errors) else 1)


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close any program that has it open, "
            "or give --out another folder."
        ) from None


def _expanded(paths: tuple[Path, ...]) -> list[Path]:
    """Expand wildcards that the shell left alone, as it does in quotes or on Windows."""
    found: list[Path] = []
    for path in paths:
        matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
        found += map(Path, matches) if matches else [path]
    return found


def _attempt(outcome: "BatchOutcome", data: Path) -> None:
    try:
        outcome.summary = _analyze_one(outcome.path, outcome.folder, data)
    except TlcrigError as error:
        outcome.error = error
    except Exception as error:  # a fault of ours must not cost the rest of the batch
        outcome.error = TlcrigError(
            f"{outcome.path}: unexpected {type(error).__name__}: {error}. "
            "Analyse this one alone to see where."
        )
    else:
        _show(outcome.summary, outcome.folder)
        return
    click.echo(f"Error: {outcome.error}", err=True)


def _analyze_one(file: Path, folder: Path, data: Path) -> dict[str, Any]:
    from firmware_py.records.config.experiment import load_experiment

    experiment = load_experiment(file, data_dir=data)  # a mistake in it is told at once

    from firmware_py.analysis.pipeline import analyze_experiment
    from firmware_py.records.results.result_files import RESULT_FILES, preload, write_result

    preload()
    with progress_bar() as progress:
        result = analyze_experiment(experiment, progress)
        written = {(folder / name).resolve() for name in RESULT_FILES} | {folder.resolve()}
        for name, path in experiment.files.items():
            if path.resolve() in written:
                raise InputError(
                    f'{folder}: the results would go over or into the input "{name}" of {file}. '
                    "Give --out another folder."
                )
        progress("Writing", 1.0)
        write_result(result, folder)
    return result.summary


def _warn(words: str) -> None:
    from firmware_py.records.files.paths import shortened

    words = shortened(f"Warning: {words}", 2000)
    click.echo(textwrap.fill(words, 100, initial_indent="  ", subsequent_indent="    "))


def _show(summary: dict[str, Any], folder: Path) -> None:
    from firmware_py.records.files.paths import shortened
    from firmware_py.records.notation import input_words, learnt_wall_words, mean_words, symbol

    title = ": ".join(filter(None, [shortened(summary["name"], 100), summary["method_title"]]))
    click.echo(title + " (simulated)" * summary["simulated"])
    for finding in (learnt := learnt_wall_words(summary)):
        click.echo(f"  {finding}")
    for name, entry in summary["statistics"].items():
        if name in (summary["main"], "eta", "gamma", "nu", "temperature") and not learnt:
            click.echo(f"  mean {symbol(name)} = {mean_words(entry)}")
    line = f"  {summary['answered']:.1%} of the pixels have an answer. ± is for 95 %"
    if summary["costs_most"] and not learnt:
        line += f"; most of it comes from the {input_words(summary['costs_most'])}"
    click.echo(line + ".")
    for warning in summary["warnings"]:
        _warn(f"{warning['message']} {warning['advice']}")
    click.echo(f"  Results: {click.format_filename(folder)} (open report.html)")
    if learnt:
        saving = f"tlcrig materials --save NAME --from {click.format_filename(folder)}"
        click.echo(f"  To keep this wall: {saving}")
