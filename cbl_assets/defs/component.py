"""A programme as a Dagster component."""

import dagster as dg
from pydantic import Field

from cbl_assets.defs.automation import dagster_definitions


class ProgrammeComponent(dg.Component, dg.Model, dg.Resolvable):
    """A cbl demand-response programme: its assets, checks, jobs, sensor and schedule."""

    folder: str = Field(description="The programme's folder, which holds cbl.toml: absolute, or relative to defs.yaml.")
    key_prefix: str | list[str] | None = Field(None, description="Starts every asset key, and every job's name.")
    upstream: list[str] = Field([], description="Keys of the assets that write into feeds/, such as raw/readings.")

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        upstream = [dg.AssetKey.from_user_string(key) for key in self.upstream]
        return dagster_definitions(context.path / self.folder, self.key_prefix, upstream=upstream)
