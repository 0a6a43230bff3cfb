"""`mixnoise learn`: a model file, from pairs or from a series."""

from argparse import Namespace
from pathlib import Path

from ..batch.inputs import find_files
from ..batch.lessons import check_model_name, named_files
from ..learning.learn import check_installed, doubt_of, learn_from, verdict
from ..learning.sources import sources_of
from .options import UsageError, check_free
from .reporting import progress_bar, say


def learn(options: Namespace) -> int:
    output: Path = options.output
    try:
        check_installed()
    except ImportError as error:
        raise UsageError(str(error)) from None
    check_model_name(output)
    check_free(output, options)
    noisy, clean = (
        named_files(find_files(patterns), options.along, options.axes) if patterns else []
        for patterns in (options.inputs, options.clean)
    )
    output.parent.mkdir(parents=True, exist_ok=True)
    with progress_bar() as (bar, monitor), monitor.watching():
        model = learn_from(
            sources_of(noisy, clean), lambda curve: bar.set_description(f"{curve[-1][1]:+.2f} dB")
        )
    model.save(output)
    say(f"{output}: {'warning: ' * bool(doubt_of(model))}{verdict(model)}")
    print(output)
    return 0
