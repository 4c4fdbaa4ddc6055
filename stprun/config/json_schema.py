"""The JSON Schema of a config, with which an editor can complete keys, show their descriptions and mark mistakes."""

from typing import Any

from stprun.config.schema import Experiment
from stprun.keys.fields import Each

Schema = dict[str, Any]

# Pydantic keeps its own names for a bound that is checked after a parser.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum"}
_PLACEHOLDER = {"description": "A `$parameter`, or null for a key that is left out.", "type": ["string", "null"]}
_PLACEHOLDER |= {"pattern": r"^\$"}


def json_schema() -> Schema:
    """Return the schema. It knows each key and its kind of value, but not how values must fit together."""
    schema = Experiment.model_json_schema()
    definitions = {name: _loosened(block) for name, block in schema.pop("$defs").items()}
    per_member = Each.model_json_schema()
    del per_member["title"]
    definitions |= {"Each": _loosened(per_member), "Placeholder": _PLACEHOLDER}
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "stprun config"}
    return header | _loosened(schema) | {"$defs": definitions}


def _loosened(schema: Schema) -> Schema:
    """Return pydantic's schema with a placeholder allowed for every value, and without what editors have no use for."""
    if schema.get("title") == "Each":
        return {"$ref": "#/$defs/Each"}
    loose: Schema = {}
    for keyword, value in schema.items():
        if keyword in ("anyOf", "oneOf"):
            loose["anyOf"] = [_loosened(option) for option in value]
        elif keyword == "properties":
            loose[keyword] = {name: _or_placeholder(field) for name, field in value.items()}
        elif keyword in ("items", "additionalProperties") and isinstance(value, dict):
            loose[keyword] = _or_placeholder(value)
        elif keyword not in ("title", "discriminator"):
            loose[_BOUNDS.get(keyword, keyword)] = value
    return loose


def _or_placeholder(schema: Schema) -> Schema:
    loose = _loosened(schema)
    notes = {
        keyword: value for keyword in ("description", "default") if (value := loose.pop(keyword, None)) is not None
    }
    return notes | {"anyOf": [loose, {"$ref": "#/$defs/Placeholder"}]}
