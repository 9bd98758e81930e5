"""The keys of a [[recording]] that say how its log is read."""

from pydantic import PositiveFloat

from firmware_py.records.toml_files import Table


class LogKeys(Table):
    log: str | None = None
    """The logger's file: CSV, TSV, LabVIEW .lvm or Excel .xlsx."""
    time: str | None = None
    """The log's time column, by name or spreadsheet letter."""
    rate_hz: PositiveFloat | None = None
    """Rows per second, for a log with no usable time column."""
    log_start_s: float = 0.0
    """When heating begins on the log's clock. Times of day count from the first row."""
