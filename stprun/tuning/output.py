"""Writing the tuned config."""

import os
from dataclasses import dataclass
from pathlib import Path

from stprun import files
from stprun.config.document import MAX_BYTES, to_text
from stprun.config.load import Config, source_of, stored_document
from stprun.config.stored import saved_beside
from stprun.errors import ConfigError, SimulationError, option, warn
from stprun.run.arguments import FileName, named_file
from stprun.tuning.rewrite import rewritten


@dataclass(frozen=True)
class TunedFile:
    """The file for a tuned config, which keeps the comments and line ends of the original."""

    path: Path
    original: str | None  # the text of the config, if it came from a file
    line_end: str

    @classmethod
    def at(cls, output: FileName, config: Config, force: bool) -> "TunedFile":
        """Prepare to write `output`. Raises ConfigError now if that won't be possible."""
        path = named_file(output)
        if Path(output).suffix.lower() not in (".yaml", ".yml"):
            raise ConfigError(f"{output}: tune writes a config; name a file that ends in .yaml")
        files.prepare_output(path)
        if not force:
            files.refuse_existing(path)
        source = source_of(config)
        original = source.folder / Path(source.name).name
        if not source.lines or not os.path.isfile(original):
            return cls(path, None, "\n")
        content = files.read_bytes(original, MAX_BYTES)
        return cls(path, files.decode(content, original), "\r\n" if b"\r\n" in content else "\n")

    def write(self, config: Config) -> None:
        """Write the config. In another folder than the original's, it gets an `input_folder` that leads back."""
        source, folder = source_of(config), os.path.realpath(self.path.parent)
        document, input_folder = source.document, stored_document(config).get("input_folder")
        if input_folder and folder != os.path.realpath(source.folder):
            input_folder = os.path.realpath(source.folder / input_folder)
            if Path(input_folder).drive == Path(folder).drive:  # on Windows, no relative path leads to another drive
                input_folder = os.path.relpath(input_folder, folder)
            document = document | {"input_folder": input_folder}
        try:
            document = saved_beside(document, self.path)
            text = self.original and rewritten(self.original, document)
            if self.original and not text:
                warn(f"{self.path}: the changes don't fit into the text of {source.name}, so its comments are left out")
            with files.replacing(self.path) as temporary:
                temporary.write_text(text or to_text(document), "utf-8", newline=self.line_end)
        except OSError as error:
            way_out = f"choose another place with {option('output')}"
            raise SimulationError(f"{self.path}: cannot write it ({files.reason(error)}); {way_out}") from None
