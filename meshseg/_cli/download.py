"""`meshseg download`: fetches the image model ahead of time, for work without a network."""

from argparse import Namespace

from meshseg._cli.messages import printable
from meshseg._learning.weights import REPOSITORY, fetch_weights


def run_download(args: Namespace) -> int:
    """Download and verify the weights unless they are there already, and print where they are."""
    print(printable(f"the image model {REPOSITORY} is ready: {fetch_weights()}"))
    return 0
