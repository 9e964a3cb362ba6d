"""Settings declared once, with default and help, and the messages for those that are wrong."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from hpcdfo.errors import InputError, choices


class Settings(BaseModel):
    """The docstring under each field is its help."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True, allow_inf_nan=False
    )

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
        meaning = " ".join((cls.model_fields[key].description or "").split())
        if first["type"] == "missing":
            return f"{key} is missing. {meaning}"
        # A union gives one complaint for each of its members.
        wanted = dict.fromkeys(p["msg"] for p in problems if p["loc"][:1] == (key,))
        reasons = ", or ".join(
            m.removeprefix("Value error, ").replace("Input should", "should") for m in wanted
        )
        return f"{key} = {first['input']!r:.80}: {reasons}. {meaning}"
