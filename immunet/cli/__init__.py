"""The command line. Asking it for help loads none of the numerical libraries."""

from immunet.cli.application import main

__all__ = ["main"]
