"""What a new user sees first: the list of commands, and the list of examples."""

import re
import shutil

import pytest
from typer.testing import CliRunner

from stprun import examples
from stprun.cli import app


def printed(*arguments, **options):
    done = CliRunner().invoke(app, arguments, **options)
    assert done.exit_code == 0, done.output
    return done.output


@pytest.mark.parametrize("width", [50, 80])
def test_help_cuts_no_summary_short(width):
    listing = " ".join(printed("--help", terminal_width=width).partition("Commands:")[2].split())
    for command in app.registered_commands:
        summary = " ".join(command.callback.__doc__.split("\n\n")[0].split())
        assert f"{command.callback.__name__} {summary}" in listing


def test_the_list_has_each_example_once_and_none_that_only_feeds_the_docs():
    rows = re.findall(r"^  (\w+) +\S.*", printed("init", "--list"), re.MULTILINE)
    assert rows[0] == examples.FIRST
    assert sorted(rows) == sorted(name for name in examples.names() if not name.startswith("trust_"))


def test_a_new_example_needs_only_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(examples, "FOLDER", shutil.copytree(examples.FOLDER, tmp_path / "configs"))
    (examples.FOLDER / "novel.yaml").write_text("description: A new network\n")
    assert re.search(r"^More examples\n(  .*\n)*  novel +A new network$", printed("init", "--list"), re.MULTILINE)


@pytest.mark.parametrize(
    ("name", "command"),
    [("trust_size", "sweep"), ("bifurcation_up_down.yaml", "analyze"), ("frequency_response", "simulate")],
)
def test_init_writes_an_example_listed_or_not_and_names_its_command(name, command, tmp_path):
    assert f"run it with: stprun {command} " in printed("init", name, "-o", str(tmp_path / "mine.yaml"))
    assert (tmp_path / "mine.yaml").read_bytes() == examples.path(name).read_bytes()
