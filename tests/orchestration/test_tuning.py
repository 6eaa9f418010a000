"""The command's settings reach Polars' allocator, whoever starts it."""

import json
import os
import subprocess
import sys

import pytest

TUNED = "from lifeconv.flows.runtime.tuning import tune_process; tune_process(); import polars"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Polars may have another allocator")
def test_a_parent_that_has_imported_polars_does_not_undo_them():
    inherited = "dirty_decay_ms:500,muzzy_decay_ms:1000,stats_print:true,stats_print_opts:Jmdablxe"
    printed = subprocess.run(
        [sys.executable, "-c", TUNED],
        env=os.environ | {"_RJEM_MALLOC_CONF": inherited},
        capture_output=True,
        check=True,
    )
    options = json.loads(printed.stderr)["jemalloc"]["opt"]
    assert (options["dirty_decay_ms"], options["narenas"]) == (2500, 1)
