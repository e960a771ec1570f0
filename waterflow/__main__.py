"""`python -m waterflow` is the `waterflow` command."""

from waterflow.cli import main

main()
