"""How the work is run: compiled kernels, vector lanes, threads and progress."""
