"""The settings that an event is settled under: today's at first, and from then on the stored ones."""

from collections.abc import Iterable
from datetime import date

from cbl_assets.baselines.method import Method
from cbl_assets.baselines.registry import DEFAULT_STUDY, NAMES, resolve
from cbl_assets.core.errors import UsageError
from cbl_assets.core.holidays import days_off
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import StudySettings, Terms
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.terms import terms_of_netting_period

_NETTING = ("rule", "period", "confidence", "min_reduction_kwh", "max_payment", "group_size")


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
    except UsageError as error:
        raise UsageError(f"{programme.folder.settings}: {key}{error}") from None


def methods_named(terms: Terms, names: Iterable[str]) -> dict[str, Method]:
    return {name: resolve(name, terms.methods) for name in names}


def studied_names(terms: Terms) -> tuple[str, ...]:
    """The methods that study.methods stands for."""
    if terms.study.methods == "all":
        return (*NAMES, *terms.methods)
    if terms.study.methods == "default":
        own = methods_named(terms, (*terms.baseline.compare, *terms.methods))
        return tuple(dict.fromkeys((*DEFAULT_STUDY, *(name for name, method in own.items() if method.quick))))
    return tuple(dict.fromkeys(terms.study.methods))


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
    )


def terms_for_new_event(settings: Terms, warehouse: Warehouse, day: date) -> Terms:
    """Today's, except that a period which is being netted keeps its way of netting: half a period nets wrongly."""
    terms = payment_terms(settings)
    earlier = terms_of_netting_period(warehouse, day)
    if not earlier:
        return terms
    kept = {name: getattr(earlier.settlement, name) for name in _NETTING}
    return terms.model_copy(update={"settlement": terms.settlement.model_copy(update=kept)})
