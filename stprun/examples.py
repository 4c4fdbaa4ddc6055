"""The configs that ship with the package."""

from pathlib import Path

from stprun.errors import ConfigError, shorten, suggest

FIRST = "population_spikes"

_PACKAGE = Path(__file__).parent
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"  # a wheel, a checkout


def names() -> list[str]:
    return sorted((each.stem for each in FOLDER.glob("*.yaml")), key=lambda name: (name != FIRST, name))


def path(name: str) -> Path:
    """Raises ConfigError."""
    name = name.removesuffix(".yaml")
    if name not in names():
        raise ConfigError(f'there is no example "{shorten(name)}"; {suggest(name, names())}')
    return FOLDER / f"{name}.yaml"
