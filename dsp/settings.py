"""How a setting is declared: typed, bounded, with a unit and a sentence."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator


def setting(default: float, low: float, high: float, unit: str, about: str) -> Any:
    """A number between `low` and `high`, both included."""
    return Field(default=default, ge=low, le=high, description=about, json_schema_extra={"unit": unit})


def option(default: object, about: str) -> Any:
    """A setting whose type says what is allowed: a switch, a choice, a text or a list."""
    return Field(default=default, description=about)


class Section(BaseModel):
    """One table of the settings file. A key `…low_hz` must lie below its `…high_hz`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch_for_a_number(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation in (int, float):
            raise ValueError("it is a number, not a switch")
        return value

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        for low, value in self:
            high = low.removesuffix("low_hz") + "high_hz"
            if low.endswith("low_hz") and value >= getattr(self, high, float("inf")):
                raise ValueError(f"{low} ({value:g}) must be below {high} ({getattr(self, high):g})")
        return self
