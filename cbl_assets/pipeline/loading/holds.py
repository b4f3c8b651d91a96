"""Holding a new version of a file that would take back much, until the operator releases it."""

from decimal import Decimal

from cbl_assets.core.errors import FeedError
from cbl_assets.pipeline.loading.listing import FeedFile

_FEW, _FEW_SHARE, _MUCH_SHARE = 5, 0.02, 1 / 3
# A price this many times the earlier ones is likelier to be in cents, or per MWh, than to be meant.
OTHER_UNIT_TIMES = 50


class HeldFileError(FeedError):
    """The file can be read, but was probably cut off or misdelivered. The version before it stays in force."""

    def __init__(self, cause: str, amount: Decimal) -> None:
        super().__init__(cause)
        self.amount = amount


class RefusedFilesError(Exception):
    """Some of the files that were being loaded together are rejected or held. The others can be tried again."""

    def __init__(self, errors: dict[str, FeedError]) -> None:
        super().__init__(*errors)
        self.errors = errors  # by name


def hold(file: FeedFile, cause: str, amount: Decimal) -> None:
    """Stop loading a file, unless this version of it has been released. `cause` is whole sentences, in lower case."""
    if not file.released:
        raise HeldFileError(cause, amount)


def lacks_column(name: str, effect: str) -> str:
    return f"it no longer has the column {name}, which would {effect}. Put the column back, empty if that is meant."


def is_much(lost: int, total: int) -> bool:
    """Whether it is more than the few that an ordinary edit removes."""
    if lost > 1 and lost > _MUCH_SHARE * total:
        return True
    return lost > max(_FEW, _FEW_SHARE * total) or 0 < lost == total
