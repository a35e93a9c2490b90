"""The compiler settings that all kernels share."""

from numba import njit

# dask owns the threads, so kernels release the GIL and start none. Division by zero gives inf or
# NaN as in NumPy: one bad cell must not raise.
kernel = njit(cache=True, nogil=True, error_model="numpy")

# Reordered sums let loops use vector instructions. The no-NaN flags of fastmath stay off.
vector_kernel = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp"}
)

# For the few lines inside a hot loop, which only vectorises if they are part of it.
inlined = njit(cache=True, nogil=True, error_model="numpy", inline="always")
