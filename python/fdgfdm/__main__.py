"""Starts the fdgfdm command, and explains an install that is too broken to start it."""

import sys

from . import cli
from .cli.installation import explain_import_error


def main() -> int:
    try:
        return cli.main()
    except ImportError as error:
        print(f"fdgfdm: {explain_import_error(error)}", file=sys.stderr)
        return cli.EXIT_BAD_INPUT


if __name__ == "__main__":
    sys.exit(main())
