"""Work that is the same in many tests is done once in each process, by the real libraries."""

import copy
import gc
import shutil
import tempfile
from functools import cache
from pathlib import Path
from unittest.mock import patch

import jinja2

from cbl_assets.core.folder import Folder
from cbl_assets.quality import expectations
from cbl_assets.warehouse import engine

_validations = {}


def economise():
    gc.set_threshold(100_000)  # as the command does
    engine._CONFIG["threads"] = "1"  # on tables this small, further threads only spin
    _compile_templates_once()


def _compile_templates_once():
    """The report and the Data Docs each make a new Jinja environment for every page."""
    compile_anew, compiled = jinja2.Environment.compile, {}

    def compile_once(environment, source, name=None, *arguments, **options):
        if name is None:
            return compile_anew(environment, source, name, *arguments, **options)
        key = (source, name, environment.autoescape)
        if key not in compiled:
            compiled[key] = compile_anew(environment, source, name, *arguments, **options)
        return compiled[key]

    jinja2.Environment.compile = compile_once


def shared_validations():
    """Within this, Great Expectations validates the same figures against the same ranges once, and writes no pages."""
    validate = expectations._run

    def validate_once(figures, ranges, folder):
        key = repr((figures, ranges))
        if key not in _validations:
            _validations[key] = validate(figures, ranges, folder)
            del expectations._unpublished[folder]
        return copy.deepcopy(_validations[key])

    return patch.multiple(expectations, _run=validate_once, _publish_docs=lambda folder: None)


def without_publishing():
    """Within this, commands other than `run` leave the marts alone. Publishing is most of what they cost."""
    return patch("cbl_assets.pipeline.publishing.republish")


def share_dagster_home(folder):
    """Gives a programme that has no Dagster instance a copy of an empty one."""
    if not folder.dagster_home.exists():
        shutil.copytree(Folder(Path(_empty_programme().name)).dagster_home, folder.dagster_home)


@cache
def _empty_programme():
    from cbl_assets.defs.instance import open_instance

    scratch = tempfile.TemporaryDirectory()
    with open_instance(Folder(Path(scratch.name))):
        return scratch
