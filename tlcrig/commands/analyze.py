"""`tlcrig analyze`."""

from pathlib import Path

import click


@click.command()
@click.argument("experiment", type=click.Path(path_type=Path))
@click.option("--out", type=click.Path(path_type=Path))
@click.option("--data", type=click.Path(path_type=Path))
def analyze(experiment: Path, out: Path | None, data: Path | None) -> None:
    """Reduce recorded experiments to maps of h."""
    from firmware_py.analysis.pipeline import analyze_experiment
    from firmware_py.records.experiment import load_experiment
    from firmware_py.records.result_files import write_result
    from tlcrig.terminal import progress_bar

    loaded = load_experiment(experiment, data_dir=data)
    with progress_bar() as progress:
        result = analyze_experiment(loaded, progress)
    out = out or loaded.path.parent / "results"
    write_result(result, out)
    for check in result.checks:
        click.echo(f"Check: {check.message} {check.advice}")
    click.echo(f"Results are in {out}")
