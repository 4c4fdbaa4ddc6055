"""What a config can ask to have measured, by name."""

VARIABLES = {
    "A": ("Hz", "population activity"),
    "y": ("Hz", "release rate per synapse"),
    "u": ("1", "mean release probability"),
    "x": ("1", "mean available resources"),
    "R": ("1", "mean of u times x"),
}
# Events and pairs can read a population's own signal too.
UNITS = {name: units for name, (units, _) in VARIABLES.items()} | {"rate": "Hz", "mu": "mV"}
