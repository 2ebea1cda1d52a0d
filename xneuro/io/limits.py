"""The largest inputs that are read. A header past these is damaged far more often than it is true."""

from xneuro._model.errors import InputError

LIMITS = {
    "channels": 4096,
    "samples a channel": 2**31,
    "samples a second": 1_000_000,
    "seconds a record": 1_000_000,
    "bytes of table": 2**27,
    "rows": 1_000_000,
    "columns": 1000,
}


def check_limit(source: object, what: str, count: float) -> None:
    """Refuse a `source` that has more of `what` than xneuro reads."""
    if count > LIMITS[what]:
        raise InputError(
            f"{source} claims {count:,.0f} {what}, and the limit is {LIMITS[what]:,}. "
            "If it is not damaged, export it in smaller parts."
        )
