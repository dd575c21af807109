"""`meshseg segment`, `demo` and `export`: obtain results, write them and print reports.

The arguments become one `Job`, which says what to do, and a `Task` for each input. The tasks then
run in one of three ways: a single input in this process, a batch of independent inputs, or a mosaic
of tiles that share their labels.
"""

import json
import os
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from meshseg._batch.cluster import check_scheduler_alive, connect_to_cluster
from meshseg._batch.job import Job, Report, UnreadableInputError, to_csv_path
from meshseg._batch.output_requests import OutputRequests
from meshseg._batch.part_files import FolderIndex
from meshseg._batch.plan import (
    DEFAULT_OUTPUT,
    Task,
    expand_outputs,
    find_finished,
    plan_tasks,
    protect_inputs,
)
from meshseg._batch.waves import run_in_waves
from meshseg._batch.workers import WorkerPool
from meshseg._cli.examples import describe_examples, print_least_certain, spare_examples
from meshseg._cli.marks import collect_mark_groups
from meshseg._cli.messages import configure_output, print_error, print_message, progress_bar
from meshseg._cli.summary import format_line, format_summary
from meshseg._cli.unused_flags import warn_of_unused_flags
from meshseg._errors import MeshsegError, UsageError, as_error
from meshseg._io.formats import FORMATS, check_output
from meshseg._io.paths import extension, stem
from meshseg._io.target import remove_abandoned_files
from meshseg._io.writing import check_save_options
from meshseg._methods.arguments import check_arguments
from meshseg._options import Options, SaveOptions, check_count, describe_options


def run_segment(args: Namespace) -> int:
    """Segment each input, and write or show the results."""
    job, patterns = build_job(args), _output_patterns(args)
    requests = collect_options(args, OutputRequests)
    examples = () if args.mosaic else job.options.like or ()  # `spare_examples` protects these
    tasks = plan_tasks(
        args.inputs,
        patterns,
        args.skip_existing,
        requests,
        args.recursive,
        other_inputs=[path for path in other_inputs(args) if path not in examples],
        part_names=job.part_names,
        is_mosaic=args.mosaic,
    )
    if args.view and (len(tasks) > 1 or args.scheduler or args.mosaic):
        raise UsageError("--view shows one input at a time, without --scheduler or --mosaic")
    if examples:
        tasks, job = spare_examples(tasks, job), describe_examples(job)
    if args.scheduler:  # remote workers have a different current folder
        model = job.options.model and os.path.abspath(job.options.model)
        mass = job.options.mass  # a file, or else the name of an attribute
        mass = os.path.abspath(mass) if mass and os.path.isfile(mass) else mass
        job = replace(job, folder=os.getcwd(), options=replace(job.options, model=model, mass=mass))
    if args.mosaic:
        _run_mosaic(args, job, tasks)
        return 0
    oversized = [task for task in tasks if not args.view and _needs_chunking(job, task)]
    statuses = [_run_in_chunks(args, job, task) for task in oversized]
    tasks = [task for task in tasks if task not in oversized]
    if len(tasks) == 1 and not (args.scheduler or tasks[0].skip_if_unreadable):
        statuses.append(_run_single(args, job, tasks[0]))
    elif tasks:
        statuses.append(_run_batch(args, job, tasks))
    remove_abandoned_files(Path(path) for task in tasks for path in task.files)
    return max(statuses, default=0)


def run_export(args: Namespace) -> int:
    """Write each saved result as it is, or each shape with the labels of `--labels`."""
    requests = collect_options(args, OutputRequests)
    if not (args.outputs or requests.files or args.view or args.json):
        raise UsageError("export needs a file to write, such as -o parts.glb")
    job = replace(build_job(args), is_export=True, has_default_output=False)
    search = {"recursive": args.recursive, "only_results": args.labels is None}
    tasks = plan_tasks(args.inputs, args.outputs, args.skip_existing, requests, **search)
    if args.view and (len(tasks) > 1 or args.scheduler):
        raise UsageError("--view shows one input at a time, without --scheduler")
    if args.scheduler:  # remote workers have a different current folder
        job = replace(job, folder=os.getcwd())
    if len(tasks) == 1 and not args.scheduler:
        return _run_single(args, job, tasks[0])
    return _run_batch(args, job, tasks)


def run_demo(args: Namespace) -> int:
    """Segment the built-in sample mesh."""
    from meshseg._samples import creature

    job = build_job(args)
    for pattern in args.outputs:
        check_output(pattern)
    requests = collect_options(args, OutputRequests).for_input("demo")
    task = Task("demo", expand_outputs(_output_patterns(args), "demo"), requests)
    (task,) = protect_inputs([task], other_inputs(args), FolderIndex(job.part_names))
    status = _run_single(args, job, task, creature())
    if status == 0 and job.has_default_output and not args.json:
        print("\nTo look at it, add --view or -o demo.png. For your own file: meshseg segment FILE")
    return status


def collect_options(args: Namespace, options_class: Any = Options) -> Any:
    """Build a dataclass, such as `Options`, from the arguments that are named after its fields."""
    names = [field.name for field in fields(options_class)]
    return options_class(**{name: getattr(args, name) for name in names if name in args})


def build_job(args: Namespace) -> Job:
    """Validate the arguments of `segment`, `demo` or `view`, and gather them in a `Job`."""
    options = collect_options(args, OutputRequests).resolve_method(collect_options(args))
    collect_options(args, OutputRequests).check_isolate(args.outputs)
    check_arguments(args.k, options)
    check_count("--jobs", getattr(args, "jobs", 1), minimum=1)
    save_options = collect_options(args, SaveOptions)
    opens_window = args.command == "view" or args.view
    if args.outputs or save_options.cap or not opens_window:
        default_outputs = [] if args.command == "export" else [DEFAULT_OUTPUT]
        check_save_options(save_options, args.outputs or default_outputs)
    has_default_output = not args.outputs and not opens_window
    if args.command != "view":
        outputs = args.outputs if args.command == "export" else _output_patterns(args)
        warn_of_unused_flags(args, save_options, outputs)
    return Job(args.k, options, save_options, has_default_output, marks=collect_mark_groups(args))


def other_inputs(args: Namespace) -> list[str]:
    """Return the files that flags such as `--marks` and `--model` read for every input."""
    names = [name for name, option in describe_options(Options).items() if option.metavar == "FILE"]
    values = filter(None, (getattr(args, name, None) for name in ("marks", *names)))
    return [path for value in values for path in ([value] if isinstance(value, str) else value)]


def check_window(task: Task) -> None:
    """Fail before segmenting if a window is the task's only output and there is no display."""
    from meshseg._window.display import check_display

    if not task.outputs:
        check_display()


def _output_patterns(args: Namespace) -> list[str]:
    return args.outputs or ([] if args.view else [DEFAULT_OUTPUT])


def _run_single(args: Namespace, job: Job, task: Task, shape: Any = None) -> int:
    """Run one task in this process, print its full summary, and open the window if requested."""
    if args.view:
        check_window(task)
    elif not _drop_finished(args, job, [task]):
        return 0
    try:
        with progress_bar():
            result, report = job.run(task, shape)
    except Exception as error:
        _print_failure(args, job, task, as_error(error))
        return 2 if isinstance(error, UsageError) else 1
    is_automatic = job.k is None and job.marks is None and not job.is_export
    _print_report(args, report, partial(format_summary, is_automatic=is_automatic))
    if args.view:
        from meshseg._window import show

        show(result, outputs=task.outputs, name=stem(task.input), saving=job.save_options)
    return 0


def _run_batch(args: Namespace, job: Job, tasks: list[Task]) -> int:
    """Run independent tasks, and print a line as each finishes. A failure stops no other task."""
    pending = _drop_finished(args, job, tasks)
    failed_inputs, unreadable_count, reports = [], 0, []
    with _open_executor(args, len(pending)) as executor, progress_bar(follow_steps=False) as bar:
        bar.update(f"0 of {len(pending):,} files", 0)
        for count, (task, outcome) in enumerate(run_in_waves(job, tasks, pending, executor), 1):
            bar.update(f"{count:,} of {len(pending):,} files", count / len(pending))
            if isinstance(outcome, UnreadableInputError):
                unreadable_count += 1
                print_message(f"skipped {outcome}")
            elif isinstance(outcome, MeshsegError):
                check_scheduler_alive(args.scheduler, outcome)
                failed_inputs.append(task.input)
                _print_failure(args, job, task, outcome)
            else:
                _print_report(args, outcome, format_line)
                reports += [outcome] if job.options.like is not None else []
    if not args.json:
        skipped_count = len(tasks) - len(pending) + unreadable_count
        done_count = len(tasks) - skipped_count - len(failed_inputs)
        print(f"{done_count:,} done, {skipped_count:,} skipped, {len(failed_inputs):,} failed")
    print_least_certain(reports, args.json)
    if failed_inputs:
        print_message(f"failed: {', '.join(sorted(failed_inputs))}")
    return 1 if failed_inputs or unreadable_count == len(tasks) else 0


def _run_mosaic(args: Namespace, job: Job, tasks: list[Task]) -> None:
    """Segment the inputs as tiles of one scan. Any failure ends the run."""
    from meshseg._batch.mosaic import segment_mosaic

    if job.has_default_output:
        tasks = [_keep_las_format(task) for task in tasks]
    if not (pending := _drop_finished(args, job, tasks)):
        return
    with _open_executor(args, args.jobs) as executor, progress_bar():
        try:
            reports = segment_mosaic(job, tasks, pending, executor)
        except MeshsegError as error:
            check_scheduler_alive(args.scheduler, error)
            raise
    for report in reports:
        _print_report(args, report, format_line)


def _run_in_chunks(args: Namespace, job: Job, task: Task) -> int:
    """Run a task whose input is too large for memory. Its failure stops no other task."""
    try:
        _run_mosaic(args, job, [task])
    except MeshsegError as error:
        check_scheduler_alive(args.scheduler, error)
        _print_failure(args, job, task, error)
        return 2 if isinstance(error, UsageError) else 1
    return 0


def _is_las(path: str) -> bool:
    """Whether the format has point classes and can be read in chunks, as LAS and LAZ do."""
    return extension(path) in FORMATS and FORMATS[extension(path)].has_classes


def _needs_chunking(job: Job, task: Task) -> bool:
    """Whether the input is too large for memory, and can be processed as a mosaic of one tile.

    If it is too large but the job cannot run in tiles, its reader reports the lack of memory.
    """
    if not _is_las(task.input):
        return False
    from meshseg._batch.mosaic import is_too_large, unsupported_reason

    return is_too_large(task) and unsupported_reason(job, task) is None


def _keep_las_format(task: Task) -> Task:
    """Give the default output of a LAS or LAZ tile the input's extension instead of .ply."""
    output = task.outputs[0].removesuffix(".ply") + extension(task.input)
    return replace(task, outputs=(output,)) if _is_las(task.input) else task


def _open_executor(args: Namespace, task_count: int) -> AbstractContextManager[Any]:
    """A context that yields an executor, or None if the tasks should run in this process."""
    if args.scheduler:
        return connect_to_cluster(args.scheduler)
    worker_count = min(args.jobs, task_count)
    return WorkerPool(worker_count, configure_output) if worker_count > 1 else nullcontext()


def _drop_finished(args: Namespace, job: Job, tasks: list[Task]) -> list[Task]:
    """With `--skip-existing`, report the tasks whose outputs all exist, and return the others."""
    if not args.skip_existing:
        return tasks
    pending, finished = [], find_finished(tasks, job.part_names)
    as_csv = {}  # the default output of a graph is a CSV file
    if job.has_default_output:
        as_csv = {task: replace(task, outputs=(to_csv_path(task.outputs[0]),)) for task in tasks}
        finished |= find_finished(list(as_csv.values()))
    for task in tasks:
        if files := finished.get(task) or finished.get(as_csv.get(task, task)):
            report = {"input": task.input, "skipped": True, "outputs": files}
            _print_report(args, report, format_line)
        else:
            pending.append(task)
    return pending


def _print_report(args: Namespace, report: Report, format_text: Callable[[Report], str]) -> None:
    print(json.dumps(report) if args.json else format_text(report), flush=True)


def _print_failure(args: Namespace, job: Job, task: Task, error: MeshsegError) -> None:
    """Print a task's error, prefixed with the input's path unless the message already names it."""
    if _is_las(task.input):
        from meshseg._batch.mosaic import explain_memory_error

        explain_memory_error(job, task, error)
    if args.json:
        print(json.dumps({"input": task.input, "error": str(error)}), flush=True)
    if os.path.basename(task.input) not in str(error) and not isinstance(error, UsageError):
        error.args = (f"{task.input}: {error}",)
    print_error(error)
