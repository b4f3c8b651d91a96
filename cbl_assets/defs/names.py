"""What a programme's definitions are called, so that they can sit beside a team's own and other programmes'."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import dagster as dg

from cbl_assets.core.errors import UsageError


@dataclass(frozen=True)
class Names:
    prefix: tuple[str, ...] = ()

    @classmethod
    def under(cls, key_prefix: str | Sequence[str] | None) -> "Names":
        parts = tuple(key_prefix.split("/") if isinstance(key_prefix, str) else key_prefix or ())
        if not all(isinstance(part, str) and re.fullmatch(r"\w+", part, re.ASCII) for part in parts):
            raise UsageError(
                f"key_prefix {key_prefix!r} cannot start a Dagster job's name. Use letters, digits and underscores."
            )
        return cls(parts)

    def key(self, key: dg.AssetKey) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, *key.path])

    def of(self, name: str) -> str:
        """For a job, op, group, sensor, schedule, pool or set of partitions."""
        return "_".join([*self.prefix, name])

    @property
    def pool(self) -> str:
        return self.of("warehouse")

    @property
    def event_days(self) -> str:
        return self.of("event_day")

    @property
    def catch_up(self) -> str:
        return self.of("catch_up")
