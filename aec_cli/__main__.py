"""`python -m aec_cli` is `gmee-aec`."""

import sys


def main() -> None:
    try:
        from aec_cli import cli

        cli.main()
    except KeyboardInterrupt:  # before the command has taken over the signals
        sys.exit(130)


if __name__ == "__main__":
    main()
