import os

# Tests already run on every core, where the linear algebra library's own threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
