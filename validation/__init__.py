"""False-positive rates and power. `make validate` rewrites the table in docs/validation.md."""
