"""`stprun schema` prints a JSON Schema that accepts what stprun accepts, and marks plain mistakes."""

import json

import jsonschema
import pytest
from support import LIF
from test_new_models import ADEX, AMPA, IZHIKEVICH, UNITS, config
from typer.testing import CliRunner

from stprun import examples
from stprun.cli import app
from stprun.config.document import Parser


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("name", examples.names())
def test_every_example_is_valid(validator, name):
    validator.validate(Parser(name).parse(examples.path(name).read_text("utf-8")))


@pytest.mark.parametrize("written", [config(ADEX, **AMPA), config(IZHIKEVICH), config(UNITS, coupling=1)])
def test_every_kind_of_model_is_valid(validator, written):
    validator.validate(written)


@pytest.mark.parametrize(
    "mistake", [{"tau_m": 20}, {"tau_m": "20 mV"}, {"taum": "20 ms"}, {"size": 0}, {"v_th": {"kind": "normal"}}]
)
def test_mistakes_are_marked(validator, mistake):
    assert validator.is_valid(config(LIF))
    assert not validator.is_valid(config(LIF | mistake))
