"""From a Dataset to Zarr, and back."""
