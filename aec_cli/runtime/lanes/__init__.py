"""Sixteen float32 or complex64 numbers that a kernel handles as one value.

Every operation is emitted as an LLVM vector instruction, so a kernel written for one frequency bin
reads like its equation and runs on sixteen bins at once, whatever the auto-vectoriser would decide.
On an AMD EPYC with AVX-512, a Kalman pass over one band of a segment takes 4.8 ms this way, and 17.8 ms as
plain numba loops over the bins of split real and imaginary parts. These names work only inside kernels.
"""

# ruff: noqa: F401 (every name here is for kernels to import)
from aec_cli.runtime.lanes.arithmetic import WIDTH
from aec_cli.runtime.lanes.functions import (
    as_complex,
    conj,
    exp2,
    fill,
    if_less,
    log2,
    maximum,
    minimum,
    multiply_add,
    power,
    real,
    sqrt,
    times_i,
    total,
)
from aec_cli.runtime.lanes.memory import load, store
from aec_cli.runtime.lanes.scratch import complex_scratch, empty_matrix, real_scratch, transpose
