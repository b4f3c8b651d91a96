"""The report's answer, as text."""

from cbl_assets.cli.output import say
from cbl_assets.core.folder import Folder
from cbl_assets.report.answer import Answer, find_answer
from cbl_assets.report.facts import read_study_facts


def print_answer(folder: Folder) -> None:
    """Nothing until a study has seen real events."""
    answer = find_answer(read_study_facts(folder.marts))
    if answer.finding:
        print_finding(answer)
        print_advice(answer)
        say()


def print_finding(answer: Answer) -> None:
    for sentence in (*answer.finding, *filter(None, [answer.warning])):
        say(sentence)


def print_advice(answer: Answer) -> None:
    if answer.advice is None:
        return
    say(f"What to change: {answer.advice.title}. {answer.advice.reason}")
    if answer.advice.settings:
        say("Set these in cbl.toml:")
        for line in answer.advice.settings:
            say(line, "  ")
        say(" ".join(answer.advice.consequences))
