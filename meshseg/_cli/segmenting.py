"""`meshseg segment` and `meshseg demo`."""

import json
import os
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, replace
from typing import Any

from meshseg._batch.cluster import check_cluster, cluster_at
from meshseg._batch.job import Job, PassedOverError, as_table
from meshseg._batch.listing import Listing
from meshseg._batch.output_requests import Asked
from meshseg._batch.plan import DEFAULT_OUTPUT, Task, outputs_of, plan
from meshseg._batch.running import run_all
from meshseg._batch.workers import Workers
from meshseg._cli.marking import groups_of
from meshseg._cli.messages import complain, progress_bar, say, show_messages
from meshseg._cli.summary import one_line, summary
from meshseg._errors import MeshsegError, UsageError, as_error
from meshseg._io.formats import FORMATS, check_output
from meshseg._io.paths import extension, stem
from meshseg._io.writing import check_saving
from meshseg._methods.calling import check_call
from meshseg._options import Options, SaveOptions, check_count


def segment(call: Namespace) -> int:
    """Segment each input, and write or show the results."""
    job = job_of(call)
    tasks = plan(call.inputs, _patterns(call), call.skip_existing, _asked(call), call.recursive)
    if call.view and (len(tasks) > 1 or call.scheduler or call.mosaic):
        raise UsageError("--view shows one input at a time, on this machine")
    if call.scheduler:
        model = job.options.model and os.path.abspath(job.options.model)
        job = replace(job, folder=os.getcwd(), options=replace(job.options, model=model))
    if call.mosaic:
        return _in_tiles(call, job, tasks)
    large = [task for task in tasks if _is_too_large(call, job, task)]
    status = max((_in_tiles(call, job, [task]) for task in large), default=0)
    if large and not (tasks := [task for task in tasks if task not in large]):
        return status
    if len(tasks) == 1 and not (call.scheduler or tasks[0].guest):
        return _one(call, job, tasks[0]) or status
    return _many(call, job, tasks) or status


def demo(call: Namespace) -> int:
    """Segment the sample creature."""
    from meshseg._samples import creature

    job = job_of(call)
    for pattern in call.outputs:
        check_output(pattern)
    task = Task("demo", outputs_of(_patterns(call), "demo"), asked=_asked(call).of("demo"))
    status = _one(call, job, task, creature())
    if status == 0 and job.by_default and not call.json:
        print("\nTo look at it, add --view or -o demo.png. For your own file: meshseg segment FILE")
    return status


def options_of(call: Namespace, record: Any = Options) -> Any:
    """The `Options` or `SaveOptions` among a call's arguments."""
    return record(**{f.name: getattr(call, f.name) for f in fields(record) if f.name in call})


def job_of(call: Namespace) -> Job:
    """What the call asks to be done to each input, checked."""
    options = _asked(call).fitted(options_of(call))
    check_call(call.k, options)
    check_count("--jobs", getattr(call, "jobs", 1), least=1)
    saving = options_of(call, SaveOptions)
    if call.outputs or saving.cap or not getattr(call, "view", True):
        check_saving(saving, call.outputs or [DEFAULT_OUTPUT])
    by_default = not call.outputs and not getattr(call, "view", True)
    return Job(call.k, options, saving, by_default, marks=groups_of(call))


def check_window(task: Task) -> None:
    """With nothing to write, there is no point in working for a window that cannot open."""
    from meshseg._window.display import check_display

    if not task.outputs:
        check_display()


def _asked(call: Namespace) -> Asked:
    return options_of(call, Asked)


def _patterns(call: Namespace) -> list[str]:
    return call.outputs or ([] if call.view else [DEFAULT_OUTPUT])


def _one(call: Namespace, job: Job, task: Task, shape: Any = None) -> int:
    if not call.view and _skipped(call, job, task, Listing()):
        return 0
    if call.view:
        check_window(task)
    try:
        with progress_bar():
            result, told = job.run(task, shape)
    except Exception as error:
        _failed(call, task, as_error(error))
        return 2 if isinstance(error, UsageError) else 1
    print(json.dumps(told) if call.json else summary(told), flush=True)
    if call.view:
        from meshseg._window import show

        show(result, outputs=task.outputs, name=stem(task.input), saving=job.saving)
    return 0


def _many(call: Namespace, job: Job, tasks: list[Task]) -> int:
    listing = Listing()
    todo = [task for task in tasks if not _skipped(call, job, task, listing)]
    failed, passed = [], 0
    with _executor(call, len(todo)) as executor, progress_bar(follow_steps=False) as bar:
        bar.update(f"0 of {len(todo):,} files", 0)
        for done, (index, told) in enumerate(run_all(job, todo, executor), 1):
            bar.update(f"{done:,} of {len(todo):,} files", done / len(todo))
            if isinstance(told, PassedOverError):
                passed += 1
                say(f"passed over {told}")
            elif isinstance(told, MeshsegError):
                check_cluster(call.scheduler, told)
                failed.append(todo[index].input)
                _failed(call, todo[index], told)
            else:
                print(json.dumps(told) if call.json else one_line(told), flush=True)
    if not call.json:
        skipped = len(tasks) - len(todo) + passed
        finished = len(tasks) - skipped - len(failed)
        print(f"{finished:,} done, {skipped:,} skipped, {len(failed):,} failed")
    if failed:
        say(f"failed: {', '.join(sorted(failed))}")
    return 1 if failed or passed == len(tasks) else 0


def _is_too_large(call: Namespace, job: Job, task: Task) -> bool:
    """Whether the input goes in chunks. If it is too large and cannot, its reader says so."""
    if extension(task.input) not in FORMATS or not FORMATS[extension(task.input)].classes:
        return False
    from meshseg._batch.mosaic import is_too_large, unfit

    return not call.view and is_too_large(task) and unfit(job, [task]) is None


def _in_tiles(call: Namespace, job: Job, tasks: list[Task]) -> int:
    from meshseg._batch.mosaic import mosaic

    if job.by_default:  # a survey stays in its format
        tasks = [_as_survey(task) for task in tasks]
    listing = Listing()
    todo = [task for task in tasks if not _skipped(call, job, task, listing)]
    with _executor(call, call.jobs) if todo else nullcontext() as executor, progress_bar():
        try:
            reports = mosaic(job, tasks, todo, executor) if todo else []
        except MeshsegError as error:
            check_cluster(call.scheduler, error)
            raise
    for told in reports:
        print(json.dumps(told) if call.json else one_line(told), flush=True)
    return 0


def _as_survey(task: Task) -> Task:
    ending = extension(task.input)
    if ending not in FORMATS or not FORMATS[ending].classes:
        return task
    return replace(task, outputs=(task.outputs[0].removesuffix(".ply") + ending,))


def _executor(call: Namespace, count: int) -> AbstractContextManager[Any]:
    if call.scheduler:
        return cluster_at(call.scheduler)
    if min(call.jobs, count) > 1:
        return Workers(min(call.jobs, count), show_messages)
    return nullcontext()


def _skipped(call: Namespace, job: Job, task: Task, listing: Listing) -> bool:
    """Whether to leave the task out, which is then said."""
    if not call.skip_existing:
        return False
    written = task.written(listing)
    if job.by_default and not written:
        written = replace(task, outputs=(as_table(task.outputs[0]),)).written(listing)
    if written:
        told = {"input": task.input, "skipped": True, "outputs": written}
        print(json.dumps(told) if call.json else one_line(told))
    return bool(written)


def _failed(call: Namespace, task: Task, error: MeshsegError) -> None:
    if call.json:
        print(json.dumps({"input": task.input, "error": str(error)}), flush=True)
    if os.path.basename(task.input) not in str(error) and not isinstance(error, UsageError):
        error.args = (f"{task.input}: {error}",)
    complain(error)
