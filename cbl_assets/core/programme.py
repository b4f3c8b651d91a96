"""A programme's folder."""

import codecs
import tomllib
from dataclasses import dataclass
from pathlib import Path

from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.core.frozen import parse
from cbl_assets.core.settings import Settings


@dataclass(frozen=True)
class Programme:
    folder: Folder
    settings: Settings

    @classmethod
    def at(cls, path: Path | str) -> "Programme":
        folder = Folder.existing(path)
        try:
            return cls(folder, _settings(folder))
        except tomllib.TOMLDecodeError as error:
            raise UsageError(f"{folder.settings} is not valid TOML: {error}.") from None
        except UnicodeDecodeError as error:
            line = error.object.count(b"\n", 0, error.start) + 1
            raise UsageError(f"{folder.settings}, line {line}: this is not UTF-8. Save the file as UTF-8.") from None
        except UsageError as error:
            raise UsageError(f"{folder.settings}: {error}") from None

    @property
    def clock(self) -> Clock:
        return self.settings.program.clock


def _settings(folder: Folder) -> Settings:
    settings = parse(Settings, tomllib.loads(_decode(folder.settings.read_bytes())))
    has_prices = (path.name.lower().startswith("prices.") for path in folder.feeds.glob("*"))
    if settings.settlement.price_per_kwh is None and not any(has_prices):
        raise UsageError("settlement.price_per_kwh is required, unless feeds/prices.csv gives the prices.")
    if settings.capacity and settings.settlement.group_size > 1:
        raise UsageError("settlement.group_size cannot go with [capacity]. Give the meters a resource_id instead.")
    return settings


def _decode(content: bytes) -> str:
    """TOML is UTF-8, but Windows editors add byte-order marks and offer UTF-16."""
    text = content.decode("utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    return text.replace("\r\n", "\n").replace("\r", "\n")
