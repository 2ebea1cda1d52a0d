"""Hand-written vector code, for the compiled kernels to call."""
