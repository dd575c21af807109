"""Jobs that kill the worker that runs them. Workers must be able to import these."""

import os
import signal


def square_or_die(number):
    if number < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    return number**2


class Dies:
    """Kills its worker the first time only."""

    def __init__(self, mark):
        self.mark = mark

    def __call__(self):
        if not self.mark.exists():
            self.mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "survived"
