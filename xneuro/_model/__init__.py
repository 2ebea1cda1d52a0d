"""The data model: dimensions and coordinates, subjects, history and errors."""
