import os

from lifeconv.flows.runtime.tuning import tune_process

# The books here are tiny, and the cores are taken by pytest's own workers.
os.environ.setdefault("POLARS_MAX_THREADS", "1")
tune_process()
