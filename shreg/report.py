"""The public home of `write_report`."""

from shreg.api.report import write_report

__all__ = ["write_report"]
