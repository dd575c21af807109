"""`meshseg view`: opens the 3D window, either empty or on one file."""

from argparse import Namespace

from meshseg._api import load, warn_if_result
from meshseg._batch.plan import plan_tasks
from meshseg._cli.messages import progress_bar
from meshseg._cli.segmenting import build_job, check_window, other_inputs
from meshseg._errors import UsageError, prefix_errors
from meshseg._io.paths import stem
from meshseg._io.reading import is_result, read_result
from meshseg._io.results.applying import apply_labels
from meshseg._options import Options
from meshseg._segmentation.cutting import recut
from meshseg._solids.printing import PrintVersions
from meshseg._window import show, show_empty


def run_view(args: Namespace) -> int:
    """Show a saved result, or a shape with `--labels`. Any other shape is segmented first."""
    if args.file is None:
        if args.outputs or args.labels:
            raise UsageError("-o and --labels need a FILE to show")
        show_empty(build_job(args).save_options)
        return 0
    job = build_job(args)
    read_files = [*other_inputs(args), *filter(None, [args.labels])]
    task, *other_tasks = plan_tasks(
        [args.file], args.outputs, other_inputs=read_files, part_names=job.part_names
    )
    if other_tasks:
        raise UsageError(f"{args.file}: the window shows one file at a time")
    has_method_options = job.options != Options()
    if args.labels and (job.k is not None or has_method_options):
        raise UsageError("--labels shows existing labels, so it takes no -k or method options")
    with progress_bar():
        if args.labels:
            result = job.apply_marks(apply_labels(load(task.input), args.labels))
        elif is_result(task.input) and not has_method_options:
            result = read_result(task.input)
            result = job.apply_marks(result if job.k is None else recut(result, job.k))
        else:
            shape = load(task.input)
            check_window(task)
            warn_if_result(task.input)
            with prefix_errors(task.input):
                result = job.segment(shape)
        job.save(PrintVersions(result), task)
    show(result, outputs=task.outputs, name=stem(task.input), saving=job.save_options)
    return 0
