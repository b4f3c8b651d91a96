"""Checking the settings that decide a payment, and finding the methods that they name."""

from collections.abc import Iterable

from cbl_assets.baselines.day_matching.presets import FIRST_EDITION
from cbl_assets.baselines.method import Method
from cbl_assets.baselines.registry import DEFAULT_STUDY, NAMES, resolve
from cbl_assets.baselines.stated import Stated
from cbl_assets.core.errors import UsageError
from cbl_assets.core.holidays import days_off
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import StudySettings, Terms


def check_settings(programme: Programme) -> None:
    """Refuse what the settings' types alone cannot: unknown methods and holiday regions."""
    settings = programme.settings
    studied = () if isinstance(settings.study.methods, str) else settings.study.methods
    paid = () if settings.baseline.method == "auto" else (settings.baseline.method,)
    named = {
        "": settings.methods,
        "baseline.method: ": paid,
        "baseline.compare: ": settings.baseline.compare,
        "study.methods: ": studied,
    }
    key = ""
    try:
        days_off(settings.program.holidays, programme.clock.today().year)
        for key, names in named.items():  # noqa: B007
            methods_named(settings, names)
        key = ""
        _check_stated(settings)
    except UsageError as error:
        raise UsageError(f"{programme.folder.settings}: {key}{error}") from None


def _check_stated(terms: Terms) -> None:
    """A stated baseline has no errors to study, and none that a group or a tuned threshold could offset."""
    if isinstance(terms.study.methods, tuple) and (listed := _stated(terms, terms.study.methods)):
        raise UsageError(f"study.methods: {listed[0]} is stated, not estimated, so it cannot be studied. Remove it.")
    settlement, method = terms.settlement, terms.baseline.method
    if method == "auto" or not _stated(terms, [method]):
        return
    if settlement.group_size > 1:
        raise UsageError(f'settlement.group_size cannot go with baseline.method = "{method}". Use resource_id instead.')
    if settlement.rule == "threshold" and settlement.threshold_rate == "auto":
        raise UsageError(f'settlement.threshold_rate must be a number with baseline.method = "{method}".')


def _stated(terms: Terms, names: Iterable[str]) -> list[str]:
    return [name for name, method in methods_named(terms, names).items() if isinstance(method, Stated)]


def methods_named(terms: Terms, names: Iterable[str]) -> dict[str, Method]:
    return {name: resolve(name, terms.methods, first_edition=terms.preset_edition == 1) for name in names}


def studied_names(terms: Terms) -> tuple[str, ...]:
    """The methods that study.methods stands for."""
    if terms.study.methods == "all":
        names = (*NAMES, *terms.methods)
    elif terms.study.methods == "default":
        own = methods_named(terms, (*terms.baseline.compare, *terms.methods))
        names = (*DEFAULT_STUDY, *(name for name, method in own.items() if method.quick))
    else:
        names = terms.study.methods
    stated = _stated(terms, (name for name in names if name not in NAMES))
    return tuple(name for name in dict.fromkeys(names) if name not in stated)


def payment_terms(terms: Terms) -> Terms:
    """Only what can move a payment, so that other edits do not count as a change of terms."""
    auto_method = terms.baseline.method == "auto"
    auto_rate = terms.settlement.rule == "threshold" and terms.settlement.threshold_rate == "auto"
    candidates = (studied_names(terms) or DEFAULT_STUDY) if auto_method else ()
    used = [terms.baseline.method, *candidates]
    for name in used:
        if name in terms.methods and terms.methods[name]["base"] not in used:
            used.append(terms.methods[name]["base"])
    study = StudySettings(
        methods=candidates,
        proxy_days=terms.study.proxy_days if auto_method or auto_rate else "auto",
        window=terms.study.window if auto_method else None,
        load_impact=terms.study.load_impact if auto_rate else "auto",
    )
    return Terms(
        program=terms.program,
        settlement=terms.settlement,
        baseline=terms.baseline.model_copy(update={"compare": ()}),
        methods={name: variant for name, variant in terms.methods.items() if name in used},
        study=study,
        preset_edition=terms.preset_edition if FIRST_EDITION.keys() & used else 1,
    )
