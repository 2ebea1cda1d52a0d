"""Hand-written vector code, for the compiled kernels to call."""

from xneuro._kernels import cache  # noqa: F401  (kernels that inline these files are stamped with them)
