"""Lazy work on signals that several analyses share: filters, resampling, cutting and Gabor banks."""
