"""The summary of a build, for the terminal and for the top of `report.html`: its first line and its two tables."""

from linphase.design.ranking import misfit
from linphase.record import Design
from linphase.report.figures import Report, comparison, estimates

Table = list[tuple[str, ...]]


def headline(design: Design, report: Report) -> str:
    """What was built. It is said to meet its spec only if it is also expected to fit its device and reach its clock."""
    start, used = f"{design.name}: {design.architecture}", f"({report['error']:.2%} of the tolerance used)"
    if reason := misfit(design):
        return f"{start}, has the response asked for {used}, but {reason}."
    if design.estimate.fmax_mhz < (design.spec.hardware.mhz or 0):
        return f"{start}, has the response asked for {used}, but may not reach its clock."
    return f"{start}, meets its spec {used}."


def tables(report: Report) -> tuple[Table, Table]:
    """The counts and the estimates, each under a row of headings."""
    return _table("", comparison(report)), _table(f"Expected on {report['target']}", estimates(report))


def _table(title: str, rows: list[tuple[str, str, str]]) -> Table:
    """The direct form gets a column only if that says something."""
    table: Table = [(title, "this core", "direct form"), *rows]
    if all(theirs in ("-", ours) for _, ours, theirs in rows):
        return [row[:2] for row in table]
    return table
