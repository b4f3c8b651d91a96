"""cbl demo"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from cbl_assets.cli.operating import bring_up_to_date, checked_programme
from cbl_assets.cli.output import print_table, say
from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder


def demo(
    directory: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Default: here if empty, else ./demo.")
    ] = None,
) -> None:
    """Simulate a programme with known true reductions, run it, and print the findings."""
    from cbl_assets.simulate.programme import simulate_programme

    directory = directory or (Path() if _is_empty(Path()) or _is_demo(Path()) else Path("demo"))
    if _is_empty(directory):
        simulate_programme(directory)
    elif not _is_demo(directory):
        raise UsageError(f"{directory} is not empty, and the demo would mix with what is there. Name a new folder.")
    programme = checked_programme(directory)
    state, _ = bring_up_to_date(programme)
    _print_findings(programme.folder, directory)
    raise typer.Exit(int(state.needs_attention))


def _is_empty(directory: Path) -> bool:
    return not directory.exists() or (directory.is_dir() and not any(directory.iterdir()))


def _is_demo(directory: Path) -> bool:
    return (directory / "truth" / "reductions.csv").exists()


def _print_findings(folder: Folder, shown_as: Path) -> None:
    from cbl_assets.cli.answer import print_advice, print_finding
    from cbl_assets.report.answer import find_answer
    from cbl_assets.report.demo import read_findings
    from cbl_assets.report.facts import read_study_facts

    found, answer = read_findings(folder), find_answer(read_study_facts(folder.marts))
    say("This data is SIMULATED: homes in one hot summer, whose true reductions are known.")
    say()
    print_finding(answer)
    if found.checks:
        say()
        print_table(("", "estimate", "90% range", "the simulator's truth"), found.checks, "  ")
    say()
    print_advice(answer)
    say()
    say("Look next:")
    say(f"{shown_as / 'published' / 'report.html'}", "  ")
    typed = shlex.quote(str(shown_as))
    say(f"cbl explain {typed} --meter {found.meter_id} --event {found.event_id}", "  ")
    say(f"cbl sql {typed} which_method_and_rule", "  ")
    say(f"cbl serve {typed}", "  ")
