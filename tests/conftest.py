import os
import signal
from pathlib import Path

# Tests already run on every core, where the linear algebra library's own threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The processes that tests start must find this checkout from any folder, whether or not it is installed.
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(Path(__file__).parents[1]), os.getenv("PYTHONPATH")])
)
# A shell ignores SIGINT in a background job, as nohup does SIGHUP, and each process would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
