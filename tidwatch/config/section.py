"""What all tables of the config file share: strict keys, and faults told in one line."""

import difflib
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, TypeVar, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from tidwatch.config.units import hertz
from tidwatch.errors import InputError

Positive = Annotated[float, Field(gt=0)]
Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    """A table of the config file. A key that it does not know is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def tables(cls) -> Mapping[str, type["Section"]]:
        """Return the tables that other modules add to this one."""
        return {}

    @model_validator(mode="before")
    @classmethod
    def _suggest(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields and key not in cls.tables():
                close = difflib.get_close_matches(key, [*cls.model_fields, *cls.tables()], 1)
                raise ValueError(f"unknown key '{key}'" + "".join(f"; try '{c}'" for c in close))
        return values

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        """A frequency may have a unit, and a keyword any case."""
        key = info.field_name or ""
        if key.endswith("_hz"):
            return list(map(_frequency, value)) if isinstance(value, list) else _frequency(value)
        return keyword(value) if get_origin(cls.model_fields[key].annotation) is Literal else value


def _frequency(value: object) -> object:
    return hertz(value) if isinstance(value, str) else value


def keyword(value: object) -> object:
    """Return a word as the docs spell it."""
    is_text = isinstance(value, str)
    return unicodedata.normalize("NFKC", str(value)).strip(" .").lower() if is_text else value


def validate(model: type[Model], values: Mapping[str, Any], origin: str) -> Model:
    """Check values against a model, and put the first fault in one line."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        message = fault["msg"].removeprefix("Value error, ")
        raise InputError(": ".join([origin, *_steps(fault["loc"]), message])) from error


def _steps(location: tuple[int | str, ...]) -> Iterator[str]:
    if location:
        yield " ".join(str(step + 1) if isinstance(step, int) else step for step in location)
