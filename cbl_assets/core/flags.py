"""What validation says of an interval and of a meter's day. Warehouses store these numbers."""

from enum import IntEnum, IntFlag


class Quality(IntEnum):
    ACTUAL = 0
    ESTIMATED = 1
    ESTIMATED_BY_FEED = 2
    MISSING = 3


class Flag(IntFlag):
    """A flagged day is no reference day."""

    LONG_GAP = 1  # over two hours at a stretch, or a third of the day, without actual readings
    SPIKE = 2  # an impossible value, or a missing-value code, was replaced by an estimate
    SCALE_JUMP = 4
    STUCK = 8
    DEAD = 16
    NEGATIVE = 32
    CATCH_UP = 64


# These put the whole day's readings in doubt: they never count as usual, and an event on that day is held for review.
DOUBTS = {
    Flag.CATCH_UP: "hours without load are followed by one reading that makes up for them",
    Flag.NEGATIVE: "readings below zero that are unlike any export from this meter",
    Flag.DEAD: "zeros all day from a meter that never reads zero",
    Flag.STUCK: "the same value all day from a meter that usually varies",
    Flag.SCALE_JUMP: "the whole day is far off the meter's usual size",
}
DOUBTED = sum(DOUBTS)
