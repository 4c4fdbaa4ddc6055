"""The tuned file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stprun import files
from stprun.config.document import MAX_BYTES, to_text
from stprun.config.load import Config, source_of, stored_document
from stprun.config.stored import saved_beside
from stprun.errors import ConfigError, SimulationError, warn
from stprun.run.arguments import named_file
from stprun.tuning.rewrite import rewritten


@dataclass(frozen=True)
class TunedFile:
    path: Path
    original: str | None  # the text of the config, if it came from a file
    line_end: str

    @classmethod
    def at(cls, output: Any, config: Config, force: bool) -> "TunedFile":
        """Raises ConfigError if it can't be written."""
        path = named_file(output)
        if Path(output).suffix.lower() not in (".yaml", ".yml"):
            raise ConfigError(f"{output}: tune writes a config; name a file that ends in .yaml")
        files.prepare_output(path)
        if not force:
            files.refuse_existing(path)
        source = source_of(config)
        if not source.lines or not os.path.isfile(original := source.folder / Path(source.name).name):
            return cls(path, None, "\n")
        content = files.read_bytes(original, MAX_BYTES)
        return cls(path, files.decode(content, original), "\r\n" if b"\r\n" in content else "\n")

    def write(self, config: Config) -> None:
        source, here = source_of(config), os.path.realpath(self.path.parent)
        document, folder = source.document, stored_document(config).get("input_folder")
        if folder and here != os.path.realpath(source.folder):
            document = document | {"input_folder": os.path.relpath(os.path.realpath(source.folder / folder), here)}
        try:
            document = saved_beside(document, self.path)
            text = self.original and rewritten(self.original, document)
            if self.original and not text:
                warn(f"{self.path}: the changes don't fit into the text of {source.name}, so its comments are left out")
            with files.replacing(self.path) as temporary:
                temporary.write_text(text or to_text(document), "utf-8", newline=self.line_end)
        except OSError as error:
            raise SimulationError(
                f"{self.path}: cannot write it ({files.reason(error)}); choose another place with -o"
            ) from None
