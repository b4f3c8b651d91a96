"""The [feeds] section of cbl.toml: how to read files that do not explain themselves."""

from cbl_assets.core.frozen import Frozen


class FeedSettings(Frozen):
    pass
