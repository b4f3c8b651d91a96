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
    from cbl_assets.report.demo import read_findings

    found = read_findings(folder)
    say(f"This data is SIMULATED: {found.meters} homes take part in {found.events} events in one hot summer.")
    say()
    say(
        f"{found.method} with the {found.rule} rule paid {found.paid}. The true reductions were worth {found.earned}, "
        f"and {found.paid_for_nothing} went to homes that did nothing."
    )
    if found.accuracy:
        say()
        say(f"Baseline error on days without events. The most accurate is {found.accuracy[0][0]}.")
        print_table(
            ("method", "error", "bias", "both (OPI)"),
            ((name, f"{error:.1%}", f"{bias:+.1%}", f"{both:.1%}") for name, error, bias, both in found.accuracy),
            "  ",
        )
        say()
        say("What each rule would pay if half the homes responded and the rest were free riders.")
        header = ("method", "rule", "paid per 1.00 earned", "to free riders", "of earnings received")
        print_table(
            header, ((*row[:2], f"{row[2]:.2f}", f"{row[3]:.0%}", f"{row[4]:.0%}") for row in found.rules), "  "
        )
    say()
    say("Look next:")
    say(f"{shown_as / 'published' / 'report.html'}", "  ")
    typed = shlex.quote(str(shown_as))
    say(f"cbl explain {typed} --meter {found.example[0]} --event {found.example[1]}", "  ")
    say(f"cbl sql {typed} which_method_and_rule", "  ")
    say(f"cbl serve {typed}", "  ")
