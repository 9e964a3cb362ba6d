"""The base of the options of a method whose steps shrink from a first size to a least one."""

from typing import Self

from pydantic import model_validator

from hpcdfo.settings import Settings


class ShrinkingOptions(Settings):
    @model_validator(mode="after")
    def _refuse_an_empty_range(self) -> Self:
        for name, first in self:
            if (least := getattr(self, f"min_{name}", None)) is not None and least >= first:
                raise ValueError(f"min_{name} = {least:g} must be less than {name} = {first:g}")
        return self
