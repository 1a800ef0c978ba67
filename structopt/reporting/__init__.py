"""Summaries and figures of results."""

from structopt.reporting.gallery import figures
from structopt.reporting.page import write_report
from structopt.reporting.summary import summary

__all__ = ["figures", "summary", "write_report"]
