"""Makes `python -m meshseg` run the `meshseg` command."""

import sys

from meshseg._cli import main

if __name__ == "__main__":
    sys.exit(main())
