"""Tables."""

import csv
from pathlib import Path

import numpy as np

from firmware_py.records.errors import InputError


class DataTable:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = path.read_text("utf-8")
        rows = list(csv.reader(text.splitlines(), delimiter="\t" if "\t" in text else ","))
        self.names = [] if rows[0][0][0].isdigit() else rows.pop(0)
        self.rows = rows
        self.lines = np.arange(len(rows)) + 1 + bool(self.names)

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, name: str) -> bool:
        return name in self.names

    def texts(self, name: str) -> list[str]:
        index = self.names.index(name) if self.has(name) else ord(name) - ord("A")
        return [row[index] for row in self.rows]

    def numbers(self, name: str) -> np.ndarray:
        return np.array([float(cell or "nan") for cell in self.texts(name)])

    def temperatures_c(self, name: str) -> np.ndarray:
        return self.numbers(name)

    def error(self, row: int, column: str, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}, column {column}: {message}")


def read_table(path: Path) -> DataTable:
    return DataTable(path)
