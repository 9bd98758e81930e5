"""report.html"""

from html import escape

from firmware_py.records.result import Result


def report_html(result: Result, map_png: bytes) -> str:
    return f"<!doctype html><title>{escape(result.name)}</title>"
