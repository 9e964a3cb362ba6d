"""How an evaluation can end. The numbers are stored in caches, so they never change."""

from enum import IntEnum


class Status(IntEnum):
    SUCCESS = 0
    ERROR = 1  # an exception, or an exit status other than 0
    CRASH = 2  # killed by a signal
    TIMEOUT = 3
    UNREADABLE = 4  # no output, or not the expected count of numbers
    UNCOMPUTED = 5  # NaN, an infinity or a marker such as 1e20 in the objective or a constraint
