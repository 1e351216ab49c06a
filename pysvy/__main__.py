"""`python -m pysvy`."""

from pysvy.cli import main

raise SystemExit(main())
