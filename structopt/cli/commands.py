"""What each command does. Each imports only what it needs, so that it starts quickly."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from structopt.core import checks
from structopt.core.errors import InputError
from structopt.core.sections import Section, as_text
from structopt.storage.atomic import check_writable, write_atomically
from structopt.studies.checks.catalogue import CHECKS
from structopt.studies.source import bundled_names, find_study, template


def run_command(arguments: Namespace) -> int:
    """Run a study."""
    from structopt.reporting.gallery import save_figures
    from structopt.running.pools import executor_for
    from structopt.studies.run import run_study

    source = find_study(arguments.study)
    output = checks.file_path("--output", arguments.output or f"{source.path.stem}.h5")
    _keep_apart(output, source.path)
    with executor_for(arguments.workers, arguments.scheduler) as executor:
        result = run_study(
            arguments.study, arguments.seed, output, executor, overwrite=arguments.force
        )
    pictures = [] if arguments.no_figures else save_figures(result, output)
    _print_result(result, [output, *pictures], arguments.json)
    met = result.designs.feasible.all() if hasattr(result, "target_beta") else True
    return 0 if met and getattr(result, "feasible", True) else 1


def list_command(_: Namespace) -> None:
    """List what can be run and verified."""
    studies = [[name, find_study(name).parse()["title"]] for name in bundled_names()]
    listed = [
        [name, check.summary + " (long)" * bool(check.runs)] for name, check in CHECKS.items()
    ]
    print(
        as_text(
            [
                Section("Studies, for structopt run", studies),
                Section("Checks, for structopt verify", listed),
            ]
        )
    )


def init_command(arguments: Namespace) -> None:
    """Write a study to edit."""
    text = find_study(arguments.source).text if arguments.source else template()
    path = check_writable(arguments.file, overwrite=arguments.force)
    write_atomically(path, text.encode())
    print(f"Wrote {path}. Edit it, then: structopt run {path}")


def show_command(arguments: Namespace) -> None:
    """Print a stored result."""
    from structopt.storage.files import load

    _print_result(load(arguments.file), [Path(arguments.file)], arguments.json)


def export_command(arguments: Namespace) -> None:
    """Write a table as CSV."""
    from structopt.storage.files import load
    from structopt.storage.tables import csv_text, result_columns, write_csv

    columns = result_columns(load(arguments.file), arguments.table)
    if arguments.output in (None, "-"):
        sys.stdout.write(csv_text(columns))
        return
    _keep_apart(checks.file_path("--output", arguments.output), Path(arguments.file))
    write_csv(columns, arguments.output, overwrite=arguments.force)
    print(f"Wrote {len(columns[0][1])} rows to {arguments.output}.")


def report_command(arguments: Namespace) -> None:
    """Write the HTML page."""
    from structopt.reporting import write_report
    from structopt.storage.files import load

    result, source = load(arguments.file), Path(arguments.file)
    output = checks.file_path("--output", arguments.output or source.with_suffix(".html"))
    _keep_apart(output, source)
    write_report(result, output, overwrite=arguments.force)
    print(f"Wrote {output}.")


def verify_command(arguments: Namespace) -> int:
    """Run checks against published values."""
    from structopt.reporting.as_json import to_json

    names = [checks.choice("The check", name, [*CHECKS, "all"]) for name in arguments.names]
    names = (
        list(CHECKS) if "all" in names else names or [n for n, c in CHECKS.items() if not c.runs]
    )
    runs = (
        None
        if arguments.runs is None
        else checks.whole_number("--runs", arguments.runs, 2, 100_000)
    )
    verdicts = {}
    for name in names:
        verdicts[name] = CHECKS[name].run(runs)
        if not arguments.json:
            print(verdicts[name].section().as_text(), end="\n\n", flush=True)
    missed = [name for name, verdict in verdicts.items() if not verdict.passed]
    if arguments.json:
        listed = [
            {"name": name, "passed": verdict.passed, **vars(verdict)}
            | {"comparisons": [vars(c) | {"passed": c.passed} for c in verdict.comparisons]}
            for name, verdict in verdicts.items()
        ]
        print(to_json({"passed": not missed, "checks": listed}))
    else:
        print(
            f"MISSED: {', '.join(missed)}."
            if missed
            else "Every comparison is within its tolerance."
        )
        if not arguments.names:
            print(f"The long checks run by name: {', '.join(n for n in CHECKS if n not in names)}.")
    return 1 if missed else 0


def _keep_apart(output: Path, source: Path) -> None:
    if output.exists() and output.samefile(source):
        raise InputError(
            f"The output would replace its own input, {source}. Choose another with -o."
        )


def _print_result(result: Any, files: list[Path], as_json: bool) -> None:
    from structopt.reporting.as_json import to_json
    from structopt.reporting.summary import summary

    if as_json:
        names = ("x", "value", "n_evaluations", "converged", "message")  # derived, in a checkpoint
        progress = {name: getattr(result, name) for name in names if hasattr(result, name)}
        print(to_json(vars(result) | progress | {"files": [str(path) for path in files]}))
    else:
        print(
            summary(result), Section("Files", [[str(path)] for path in files]).as_text(), sep="\n\n"
        )
