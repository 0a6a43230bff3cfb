"""Bring the warnings of a cluster's workers back to the run that caused them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from uuid import uuid4

from ..core import warnings as our_warnings
from ..core.messages import Message, message_of, parts_of

_ANNOTATION = "mixnoise_warnings"
_OUR_KINDS = {
    name: kind
    for name, kind in vars(our_warnings).items()
    if isinstance(kind, type) and issubclass(kind, Warning)
}


@contextmanager
def relayed_warnings() -> Iterator[None]:
    """Warn here, when the block ends, of what the tasks that it started have warned of."""
    from dask.base import annotate
    from distributed import WorkerPlugin, get_client

    class Relay(WorkerPlugin):  # type: ignore[misc]
        def setup(self, worker: Any) -> None:
            _relay_from_this_process()

    client, topic = get_client(), f"{_ANNOTATION}-{uuid4().hex}"
    client.register_plugin(Relay(), name=_ANNOTATION)  # also for workers that join later
    with annotate(**{_ANNOTATION: topic}):
        yield
    for _, told in client.get_events(topic):
        warnings.warn(
            _OUR_KINDS.get(told["kind"], UserWarning)(Message(*told["parts"])), stacklevel=1
        )


def _relay_from_this_process() -> None:
    """A cluster may be shared, so the warnings of others' tasks go where they went."""
    from distributed import get_worker

    for kind in _OUR_KINDS.values():  # or only the first file's would be shown
        warnings.simplefilter("always", kind)
    show = warnings.showwarning
    if getattr(show, "__module__", "") == __name__:
        return

    def relay(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        with suppress(ValueError, KeyError, AttributeError, TypeError):  # it is no task of ours
            worker = get_worker()
            topic = worker.state.tasks[worker.get_current_task()].annotations[_ANNOTATION]
            if issubclass(category, UserWarning | RuntimeWarning):
                parts = parts_of(message_of(message))
                worker.log_event(topic, {"kind": category.__name__, "parts": parts})
                return
        show(message, category, *place, **more)

    warnings.showwarning = relay
