"""The base of all settings, and errors that name the key."""

import difflib
import typing
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from cbl_assets.core.errors import UsageError


class Frozen(BaseModel):
    """Typed settings that cannot change and take no unknown key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in (annotation, *typing.get_args(annotation)):
            raise ValueError("cannot be true or false")
        return value


FrozenT = TypeVar("FrozenT", bound=Frozen)


def added(default: Any, **limits: Any) -> Any:
    """A setting newer than release 1.0. At its default it is not written, so stored settings keep their hashes."""
    return Field(default=default, exclude_if=lambda value: value == default, **limits)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question naming the known word nearest to `word`."""
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0)
    return f"Did you mean {nearest[0]}?" if nearest else ""


def parse(model: type[FrozenT], values: Mapping[str, Any], prefix: str = "") -> FrozenT:
    """Build settings from TOML values, or raise a UsageError that names each wrong key after `prefix`."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems: dict[str, str] = {}
        # A misspelt key also shows as a missing one, so it is named first.
        for problem in sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden"):
            key, owner = _locate(model, problem["loc"])
            problems.setdefault(key, _describe(prefix + key, problem, owner, model))
        raise UsageError(" ".join(problems.values())) from None


def _nested(annotation: Any) -> type[Frozen] | None:
    if isinstance(annotation, type) and issubclass(annotation, Frozen):
        return annotation
    return next(filter(None, map(_nested, typing.get_args(annotation))), None)


def _locate(model: type[Frozen], location: tuple[int | str, ...]) -> tuple[str, type[Frozen]]:
    """The dotted key of an error, without pydantic's union labels, and the section that holds it."""
    parts: list[str] = []
    owner = model
    inner: type[Frozen] | None = model
    for position, part in enumerate(location):
        if isinstance(part, int) or inner is None:
            continue
        if part not in inner.model_fields and position < len(location) - 1:
            continue
        parts.append(part)
        owner = inner
        inner = _nested(owner.model_fields[part].annotation) if part in owner.model_fields else None
    return ".".join(parts), owner


def _describe(key: str, problem: Mapping[str, Any], owner: type[Frozen], root: type[Frozen]) -> str:
    if problem["type"] == "missing":
        return f"{key} is required."
    if problem["type"] == "extra_forbidden":
        section, dot, word = key.rpartition(".")
        for name, field in root.model_fields.items():
            elsewhere = _nested(field.annotation)
            if elsewhere and word in elsewhere.model_fields:
                return f"{key} is not a setting. Did you mean {name}.{word}?"
        return f"{key} is not a setting. {suggestion(key, (section + dot + name for name in owner.model_fields))}"
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    return f"{key}: {message}." if key else f"{message}."
