"""The base model of all blocks of keys, and pydantic's errors put into this project's words."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, ClassVar, NoReturn, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from stprun.errors import shorten, suggest
from stprun.keys.paths import KeyPath, Problem
from stprun.units import found

# Names from textbooks and other simulators, in lower case, whose nearest spelling here is not the key that is meant.
_OTHER_NAMES = {
    "n": ("size",),
    "pre": ("source",),
    "post": ("target",),
    "prob": ("p",),
    "probability": ("p",),
    "w": ("weight",),
    "threshold": ("v_th", "above"),
    "theta": ("v_th",),
    "reset": ("v_reset",),
    "refractory": ("t_ref",),
    "tau_ref": ("t_ref",),
    "e_l": ("e_l", "mu"),
    "v_rest": ("e_l", "mu"),
    "i_e": ("current", "mu"),
    "e_rev": ("reversal",),
    "tau_rec": ("tau_d",),
    "tau_syn": ("tau_s",),
    "tau_decay": ("tau_s",),
}


def key(description: str, default: Any = ...) -> Any:
    """Declare a key. The description goes into the manual and the JSON Schema.

    The default is given as a user would write it, and a stored config spells it out. None stands for a key that is
    simply absent, or whose default follows from other keys.
    """
    return Field(default, description=description, validate_default=default not in (..., None))


def derived(description: str) -> Any:
    """Declare a number whose default follows from other blocks. It is 0 until `Config` fills it in."""
    return Field(default_factory=float, description=description)


class Block(BaseModel):
    """A block of keys in a config. A key whose value is null counts as left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Keys that a user may well expect in this block, each with the reason why it is missing and the way out.
    absent_keys: ClassVar[dict[str, str]] = {}

    @model_validator(mode="wrap")
    @classmethod
    def _explain_unknown_keys(cls, data: object, validate: Callable[[object], Self]) -> Self:
        """Report each unknown key with a suggestion, and don't report the suggested key as missing too."""
        if not isinstance(data, dict):
            raise ValueError(_not_a_block(data))
        fields = cls.model_fields
        known = {name: value for name, value in data.items() if name in fields}
        known = {name: value for name, value in known.items() if value is not None or fields[name].is_required()}
        # An axis that changes the model removes the other model's keys by setting them to null.
        unknown = [name for name in data if name not in fields and (data[name] is not None or not _is_key(name, Block))]
        if not unknown:
            return validate(known)
        problems: list[Problem] = [((name,), cls._unknown_key(name)) for name in unknown]
        explained = [((), missing(name)) for name in fields if any(f'"{name}"' in text for _, text in problems)]
        try:
            validate(known)
        except ValidationError as error:
            problems += [problem for problem in problems_in(error, known) if problem not in explained]
        fail(problems)

    @classmethod
    def _unknown_key(cls, name: str) -> str:
        if name in cls.absent_keys:
            return cls.absent_keys[name]
        meant = [f'"{option}"' for option in _OTHER_NAMES.get(name.lower(), ()) if option in cls.model_fields]
        if ":" in name:
            way_out = "put a space after the colon"
        elif meant:
            way_out = f"did you mean {' or '.join(meant)}?"
        else:
            way_out = suggest(name, cls.model_fields)
        return f'unknown key "{shorten(name)}"; {way_out}'

    def given(self, *names: str) -> list[str]:
        """Return those of some optional keys that have a value."""
        return [name for name in names if getattr(self, name) is not None]


def _is_key(name: str, block: type[Block]) -> bool:
    """Say whether a block or any of its subclasses has a key."""
    return name in block.model_fields or any(_is_key(name, subclass) for subclass in block.__subclasses__())


def missing(name: str, way_out: str = "add it") -> str:
    """Return the message for a key that is missing."""
    return f'missing key "{name}"; {way_out}'


def fail(problems: Iterable[Problem]) -> NoReturn:
    """Raise several problems from a validator. Their paths start at the value that is being validated."""
    details = [
        InitErrorDetails(type=PydanticCustomError("problem", "{text}", {"text": text}), loc=path, input=None)
        for path, text in problems
    ]
    raise ValidationError.from_exception_data("config", details)


def problems_in(error: ValidationError, data: object) -> list[Problem]:
    """Return the problems that pydantic found in `data`, each with its cause and the way out."""
    problems = []
    for item in error.errors(include_url=False):
        path, written = _locate(item["loc"], data)
        if item["type"] == "missing":
            problems.append((path[:-1], missing(str(path[-1]))))
        elif item["type"] in ("union_tag_not_found", "union_tag_invalid"):
            problems.append(_kind_problem(item, path, written))
        else:
            problems.append((path, _message(item, written)))
    return problems


def _locate(location: KeyPath, data: Any) -> tuple[KeyPath, Any]:
    """Return the path of an error without the tags that pydantic adds for unions, and the value that stands there."""
    path: list[str | int] = []
    for part in location:
        is_kind = isinstance(data, dict) and part not in data and part in (data.get("kind"), data.get("model"))
        if is_kind or part in ("<value>", "<block>", "[key]"):
            continue
        path.append(part)
        with suppress(LookupError, TypeError):  # a missing key, or a single value that stands for a list
            data = data if isinstance(data, str) else data[part]
    return tuple(path), data


def _kind_problem(item: ErrorDetails, path: KeyPath, written: Any) -> Problem:
    """Return the problem of a block whose `kind` or `model` is missing or unknown."""
    (name,) = _quoted(item["ctx"]["discriminator"])
    if item["type"] == "union_tag_not_found":
        return path, missing(name, "add it, to say what this block describes")
    value = written[name]
    return (*path, name), f"unknown {name} {found(value)}; {suggest(value, _quoted(item['ctx']['expected_tags']))}"


def _message(item: ErrorDetails, written: object) -> str:
    shown, context = shorten(written), item.get("ctx", {})
    match item["type"]:
        case "dict_type" | "model_attributes_type":
            return _not_a_block(written)
        case "tuple_type":
            return f"expected a list, found {found(written)}; write it in [square brackets]"
        case "bool_type" | "bool_parsing":
            return f"expected true or false, found {found(written)}; write one of them"
        case "literal_error":
            return f"{found(written)} is not known here; {suggest(written, _quoted(context['expected']))}"
        case "greater_than":
            return f"{shown} is not above zero; use a positive value"
        case "greater_than_equal" if context["ge"] == 0:
            return f"{shown} is negative; use zero or a positive value"
        case "greater_than_equal":
            return f"{shown} is too small; use {context['ge']} or more"
        case "less_than_equal":
            return f"{shown} is above the limit; use at most {context['le']:,}"
    return item["msg"].removeprefix("Value error, ")


def _quoted(text: str) -> list[str]:
    return re.findall(r"'([^']*)'", text)


def _not_a_block(value: object) -> str:
    return f"expected a block of keys, found {found(value)}; write `key: value` pairs, indented or in {{braces}}"
