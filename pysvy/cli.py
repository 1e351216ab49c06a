"""The `pysvy` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import pysvy


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "pysvy", description="Abundance indices from fisheries surveys."
    )
    parser.add_argument("--version", action="version", version=f"pysvy {pysvy.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="fit a survey, print its index and save a chart")
    demo.add_argument(
        "--data",
        choices=["simulated", "pollock"],
        default="simulated",
        help="pollock is real, and is downloaded on first use (default: simulated)",
    )
    demo.add_argument(
        "--output",
        type=Path,
        default=Path("pysvy-demo.png"),
        help="the chart's file (default: %(default)s)",
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        from pysvy import demo

        demo.run(arguments.data, arguments.output)
    except (pysvy.InputError, OSError) as error:
        print(f"pysvy: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
