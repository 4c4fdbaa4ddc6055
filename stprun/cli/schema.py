"""The command `stprun schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of a config, with which an editor can complete and check its keys."""
    from stprun.config.json_schema import json_schema

    print(json.dumps(json_schema(), indent=2))
