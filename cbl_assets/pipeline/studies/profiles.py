"""The `meter_profiles` and `group_accuracy` assets."""

from dataclasses import dataclass
from datetime import date

from cbl_assets.baselines.estimate import history_for
from cbl_assets.baselines.som.method import Som
from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.runner import open_runner
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import Settings
from cbl_assets.pipeline.models import fit_once
from cbl_assets.pipeline.samples import frame_of, look_back, read_samples
from cbl_assets.pipeline.studies.methods import paid_choice
from cbl_assets.pipeline.terms import methods_named, studied_names
from cbl_assets.segments.group_accuracy import group_accuracy
from cbl_assets.segments.profiles import (
    PROFILE_DAYS,
    ProfileModel,
    elbow_curve,
    fit_profiles,
    profile_meters,
    shape_dictionary,
)
from cbl_assets.segments.total import total_load, total_predictability
from cbl_assets.study.auto import FALLBACK
from cbl_assets.study.patterns import PatternStudy
from cbl_assets.warehouse.analyses import store_map, store_pattern_study, store_total_predictability
from cbl_assets.warehouse.columns import to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import Who, sample_meters, select_meters
from cbl_assets.warehouse.readings.panels import Shard, read_panel
from cbl_assets.warehouse.studies import (
    Study,
    read_profiles,
    read_study,
    rewriting,
    store_clustering,
    store_group_accuracy,
)

_PATTERN_METERS, _PATTERN_METERS_IF_STUDIED = 30, 200


@dataclass(frozen=True, eq=False)
class _Profiles:
    window: Window
    model: ProfileModel

    def __call__(self, shard: Shard) -> Tables:
        profiles = to_table({"meter_key": shard.keys} | profile_meters(shard.panel, self.window, self.model))
        return {"meter_profiles": profiles.append_column("role", shard.meters["role"])}


def profile(programme: Programme, warehouse: Warehouse, month: date) -> None:
    study = read_study(warehouse, programme.clock, month)
    frame = frame_of(warehouse, programme.settings.program, study.as_of, PROFILE_DAYS - 1, study.as_of)
    sample = read_panel(warehouse, frame, sample_meters(warehouse, Who.ALL, study.as_of + DAY))
    model = fit_profiles(sample, study.window)
    meters = select_meters(warehouse, Who.PARTICIPANTS_OR_SEEN, study.as_of)
    with open_runner(programme, warehouse) as runner, rewriting(warehouse, "meter_profiles", study.as_of):
        store_clustering(warehouse, study.as_of, elbow_curve(model), shape_dictionary(model))
        _describe_days(programme.settings, warehouse, study, sample.meters(~sample.is_control))
        del sample
        runner.store(Job(frame, _Profiles(study.window, model)), meters, as_of=study.as_of)


def _describe_days(settings: Settings, warehouse: Warehouse, study: Study, participants: Panel) -> None:
    """Song's patterns for some participants, and for their total its predictability and Park's map."""
    size = _PATTERN_METERS_IF_STUDIED if "pattern_cluster" in studied_names(settings) else _PATTERN_METERS
    patterns = PatternStudy.of(participants.sample(size), study.evaluate)
    store_pattern_study(warehouse, study.as_of, patterns.by_type(), patterns.sweep())
    if summed := total_load(participants):
        total, meters = summed
        store_total_predictability(warehouse, study.as_of, total_predictability(total, meters))
        maps = (Som().describe_map(history_for(Som(), total, window)) for window in reversed(study.evaluate))
        if latest := next(filter(None, maps), None):
            store_map(warehouse, study.as_of, *latest)


def score_groups(programme: Programme, warehouse: Warehouse, month: date) -> None:
    """For the paid method, and last_10 as a yardstick."""
    settings = programme.settings
    study = read_study(warehouse, programme.clock, month)
    methods = methods_named(settings, (paid_choice(settings, warehouse, study.as_of).default, FALLBACK))
    first = study.evaluate[0].day if study.evaluate else study.as_of
    frame = frame_of(warehouse, settings.program, first, look_back(methods.values()), study.as_of)
    samples = read_samples(warehouse, frame, study.as_of + DAY, methods.values(), Who.PARTICIPANTS)
    clusters, _ = read_profiles(warehouse, study.as_of, samples.participants.meter_ids)
    with rewriting(warehouse, "group_accuracy", study.as_of):
        for name, method in methods.items():
            sample, controls = samples.participants, samples.controls
            models = [fit_once(method, sample, window, controls) for window in study.evaluate]
            scores = group_accuracy(method, sample, controls, study.evaluate, clusters, models, by_cluster=True)
            store_group_accuracy(warehouse, study.as_of, name, scores)
