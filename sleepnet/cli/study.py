"""What `actigraphy`, `posture` and `limbs` print after a study."""

import sys
from pathlib import Path

from sleepnet.cli.output import print_errors, print_json
from sleepnet.core.labels import printable
from sleepnet.report.actigraphy.study.tables import Layout, index_name, study_text
from sleepnet.scoring.batch import failures_of, results_of
from sleepnet.scoring.study.run import Study


def print_study(study: Study, layout: Layout, out: Path, *, as_json: bool) -> int:
    """Returns the exit code."""
    reports = list(results_of(study.outcomes).values())
    print_warnings(study)
    if as_json:
        records = [report.record for report in reports]
        print_json({"version": 1, "recordings": records, "failed": failures_of(study.outcomes)})
    elif reports:
        print(study_text(layout, study.tables, [report.name for report in reports]))
        kept = sum(report.kept for report in reports)
        already = f" ({kept} already up to date)" if kept else ""
        table, page = out / f"summary.{layout.command}.csv", out / index_name(layout.command)
        print(f"\nReported on {len(reports)} of {len(study.outcomes)}{already}.", end=" ")
        print(printable(f"The table of all {len(study.participants)} is {table}"))
        print(printable(f"The index is {page}"))
    return print_errors(study.outcomes)


def print_warnings(study: Study) -> None:
    """Each once, though a diary that all share gives the same to each."""
    reports = results_of(study.outcomes).values()
    for warning in dict.fromkeys(warning for report in reports for warning in report.warnings):
        print(f"warning: {warning}", file=sys.stderr)
