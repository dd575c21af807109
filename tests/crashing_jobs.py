"""Jobs that kill the worker that runs them. Workers import them from this module."""

import os

from platforms import KILL


def square_or_crash(number):
    """Return the square of a number, or kill this process if it is negative."""
    if number < 0:
        os.kill(os.getpid(), KILL)
    return number**2


class CrashOnce:
    """A job that kills its worker on the first attempt, which it records in a marker file."""

    def __init__(self, marker):
        self.marker = marker

    def __call__(self):
        if not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), KILL)
        return "survived"
