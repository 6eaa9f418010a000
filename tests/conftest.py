import os

# The books here are tiny, and the cores are taken by pytest's own workers.
os.environ.setdefault("POLARS_MAX_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
