"""What the command does for `--like`: it protects the examples, and ranks the results."""

import os
from dataclasses import replace

from meshseg._batch.job import Job, Report
from meshseg._batch.part_files import FolderIndex
from meshseg._batch.plan import Task
from meshseg._cli.messages import print_message, printable, progress_bar
from meshseg._errors import UsageError
from meshseg._examples import with_examples

#: The most shapes that a batch lists as its least certain.
_MAX_LISTED = 5


def spare_examples(tasks: list[Task], job: Job) -> list[Task]:
    """Drop each task that would overwrite an example, which is usually its own corrected result."""
    examples, index, kept = [x for x in job.options.like if os.path.exists(x)], FolderIndex(), []
    for task in tasks:
        existing = [path for output in task.files for path in index.find_matches(output)]
        at_risk = [x for x in examples if any(os.path.samefile(x, path) for path in existing)]
        if not at_risk:
            kept.append(task)
        elif len(tasks) == 1:
            raise UsageError(f"{at_risk[0]}: it is an example, and an input is never overwritten")
        else:
            print_message(f"skipped {task.input}, because its output {at_risk[0]} is an example")
    return kept


def describe_examples(job: Job) -> Job:
    """Compute the examples' features here, so that every worker receives them with its job."""
    with progress_bar():
        return replace(job, options=with_examples(job.options))


def print_least_certain(reports: list[Report], is_json: bool) -> None:
    """List the shapes of a batch that most need checking. Under `--json`, on standard error."""
    if len(reports) < 2:
        return
    lines = ["least certain; correct these and add them with --like:"]
    for report in sorted(reports, key=lambda x: (x["confidence"], x["input"]))[:_MAX_LISTED]:
        lines.append(f"  {report['confidence']:.2f}  {report['input']}")
    for line in lines:
        print_message(line) if is_json else print(printable(line))
