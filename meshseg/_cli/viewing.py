"""`meshseg view`."""

from argparse import Namespace

from meshseg._api import load
from meshseg._batch.plan import plan
from meshseg._cli.messages import progress_bar
from meshseg._cli.segmenting import check_window, job_of
from meshseg._errors import UsageError, naming
from meshseg._io.paths import stem
from meshseg._io.reading import is_result, read_result
from meshseg._options import Options
from meshseg._segmentation.cutting import at
from meshseg._window import show, show_empty
from meshseg._window.drafts import labelled


def view(call: Namespace) -> int:
    """Show a saved result or given labels as they are; segment anything else first."""
    if call.file is None:
        if call.outputs or call.labels:
            raise UsageError("-o and --labels need a FILE to show")
        show_empty(job_of(call).saving)
        return 0
    job, tasks = job_of(call), plan([call.file], call.outputs)
    if len(tasks) > 1:
        raise UsageError(f"{call.file}: the window shows one file at a time")
    task, asked = tasks[0], job.k is not None or job.options != Options()
    if call.labels and asked:
        raise UsageError("--labels are shown as they are, so leave out -k and the method's options")
    with progress_bar():
        if call.labels:
            result = job.marked(labelled(load(task.input), call.labels))
        elif is_result(task.input) and job.options == Options():
            result = read_result(task.input)
            result = job.marked(result if job.k is None else at(result, job.k))
        else:
            shape = load(task.input)
            check_window(task)
            with naming(task.input):
                result = job.segment(shape)
        job.save(result, task)
    show(result, outputs=task.outputs, name=stem(task.input), saving=job.saving)
    return 0
