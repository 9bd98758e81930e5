"""Reading TOML into checked models, with errors that name the file, the key and the fix."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from firmware_py.records.errors import InputError


class Table(BaseModel):
    """A table of a TOML file. A key's docstring is its entry in the manual and on the form."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def validated(model: type[Model], content: dict[str, Any], where: str) -> Model:
    """Check `content` against a model. `where` names its source in any error."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{where}: {error}") from None
