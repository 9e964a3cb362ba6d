"""Settings declared once, with default and help, and the messages for those that are wrong."""

import json
import re
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from hpcdfo.errors import InputError, choices


class Settings(BaseModel):
    """The docstring under each field is its help."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True, allow_inf_nan=False
    )

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool):
            annotation = str(cls.model_fields[info.field_name or ""].annotation)
            if not re.search(r"\b(bool|True|False)\b", annotation):
                raise ValueError("should not be true or false")
        return value

    @classmethod
    def help(cls, key: str) -> str:
        return " ".join((cls.model_fields[key].description or "").split())

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str) -> Self:
        """Validate `values`, or raise an InputError that begins with `where`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"{where}: {cls._explain(error)}") from None

    @classmethod
    def _explain(cls, error: ValidationError) -> str:
        problems = error.errors()
        first = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
        if not first["loc"]:
            return first["msg"].removeprefix("Value error, ")
        key = str(first["loc"][0])
        if key not in cls.model_fields:
            return f"unknown key {key!r}. {choices(key, cls.model_fields)}"
        meaning = cls.help(key)
        if first["type"] == "missing":
            return f"{key} is missing. {meaning}"
        # A union gives one complaint for each of its members.
        wanted = dict.fromkeys(p["msg"] for p in problems if p["loc"][:1] == (key,))
        reasons = ", or ".join(
            m.removeprefix("Value error, ").replace("Input should", "should") for m in wanted
        )
        if first["type"] == "literal_error" and isinstance(first["input"], str):
            guess = choices(first["input"], re.findall(r"'([^']*)'", reasons)).partition("Accepted")[0]
            reasons = f"{reasons}. {guess}".rstrip(". ")
        return f"{key} = {as_typed(first['input'])}: {reasons}{'' if reasons[-1] == '?' else '.'} {meaning}"


def as_typed(value: Any) -> str:
    """The beginning of a value, about as it stands in a config."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else text[:77] + "..."
