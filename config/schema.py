"""Checks a file's keys and values against a model, and says what is wrong in plain words."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails

from .errors import Refused
from .text import shortened

Model = TypeVar("Model", bound=BaseModel)

_MAX_PROBLEMS = 5
_REQUIREMENTS = {
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be {ge} or more",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be {le} or less",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a plain number, such as 0.15",
    "float_type": "must be a number",
    "int_from_float": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "string_too_short": "must not be empty",
    "string_too_long": "must be {max_length} characters or fewer",
    "literal_error": "must be {expected}",
    "model_type": "must be a section with keys of its own",
    "too_short": "must have {min_length} or more entries",
    "too_long": "must have {max_length} or fewer entries",
}


class Strict(BaseModel):
    """A frozen record that takes no unknown key, no NaN and no infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, bool) and info.field_name:
            annotation = cls.model_fields[info.field_name].annotation
            kinds = {annotation, *get_args(annotation)}
            if kinds & {int, float} and bool not in kinds:
                raise ValueError(f"must be a number, not {str(value).lower()}")
        return value


def validated(model: type[Model], data: object, source: str) -> Model:
    """Return the record, or refuse with each problem's key. `source` names the file."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one; saying so twice would mislead.
        found = error.errors()
        meant = {
            (*e["loc"][:-1], _meant(model, e)) for e in found if e["type"] == "extra_forbidden"
        }
        found = [e for e in found if e["type"] != "missing" or e["loc"] not in meant]
    problems = [_explain(model, problem) for problem in found[:_MAX_PROBLEMS]]
    if len(found) > _MAX_PROBLEMS:
        problems.append(f"There are {len(found) - _MAX_PROBLEMS} more problems.")
    separator = " " if len(problems) == 1 else "\n  "
    raise Refused(f"{source}:{separator}{separator.join(problems)}")


def check_version(data: Mapping[str, Any], newest: int, source: str) -> None:
    """Refuse a later program's file as such, before its new keys are called mistakes."""
    version = data.get("format_version")
    if isinstance(version, int) and version > newest:
        raise Refused(
            f"{source} has format version {version}, and this mixer3d reads up to {newest}. "
            "Update mixer3d."
        )


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known name that was most likely meant."""
    word, names = word[:100].lower(), list(known)
    longer = [name for name in names if name.startswith(f"{word}_")]
    return next(
        iter(difflib.get_close_matches(word, longer or names, 1, 0 if longer else 0.6)), None
    )


def _explain(model: type[BaseModel], problem: ErrorDetails) -> str:
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in problem["loc"])
    key = shortened(key.lstrip("."))
    kind, context = problem["type"], problem.get("ctx", {})
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind == "extra_forbidden":
        if meant := _meant(model, problem):
            return f"{key} is not a known key. Did you mean {meant}?"
        return f"{key} is not a known key. Use one of: {', '.join(_keys_beside(model, problem))}."
    if kind == "value_error":
        message = str(context["error"])
        joint = " " if message.startswith("must ") else ": "
        message += "" if message.endswith((".", "?")) else "."
        return f"{key}{joint}{message}" if key else message
    given = shortened(repr(problem["input"]))
    if kind in _REQUIREMENTS:
        plain = {k: f"{v:g}" if isinstance(v, float) else v for k, v in context.items()}
        return f"{key or 'it'} {_REQUIREMENTS[kind].format(**plain)}, not {given}."
    return f"{key} cannot be {given}. {problem['msg']}."


def _meant(model: type[BaseModel], problem: ErrorDetails) -> str | None:
    return nearest(str(problem["loc"][-1]), _keys_beside(model, problem))


def _keys_beside(model: type[BaseModel], problem: ErrorDetails) -> list[str]:
    models = [model]
    for part in problem["loc"][:-1]:
        # A part that is no field is an index, a dictionary's key or a union's tag.
        inner = [
            found
            for outer in models
            for name, field in outer.model_fields.items()
            if part == (field.alias or name)
            for found in _models_in(field.annotation)
        ]
        models = inner or models
    keys = (field.alias or name for m in models for name, field in m.model_fields.items())
    return list(dict.fromkeys(keys))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if (
        not get_args(annotation)
        and isinstance(annotation, type)
        and issubclass(annotation, BaseModel)
    ):
        yield annotation
