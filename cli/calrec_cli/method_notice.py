"""Telling a lab that its method is behind the recommended one."""

from typing import TYPE_CHECKING

from calrec.base.answers import Composite, Inline
from calrec_cli.output import Report

if TYPE_CHECKING:
    from calrec.queries.methods import Behind


class WithNotice(Composite):
    answer: Inline[object]  # the command's own
    behind_recommended: list[str]


def with_notice(report: Report, behind: "Behind", prefix: str = "") -> Report:
    """`prefix` goes before each line of it. The exit status stays as it is."""
    if behind.misses:
        report.data = WithNotice(answer=report.data, behind_recommended=behind.misses)
        lines = (prefix + line for line in str(behind).splitlines())
        report.blocks = [*report.blocks, "\n".join(lines)]
    return report
