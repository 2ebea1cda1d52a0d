"""Nulls and corrections, written once for every analysis. Arrays in, arrays out; NaN is untested."""
