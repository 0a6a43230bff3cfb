"""A local cluster that tests can start side by side."""

import pytest


def local_cluster(**options):
    # Even without a dashboard, a scheduler wants port 8787 and warns if another has it.
    any_port = {"dashboard_address": "127.0.0.1:0"}
    return pytest.importorskip("distributed").LocalCluster(
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=any_port,
        **options,
    )
