"""Every code block of the manual is run. The blocks of one page run in order, in one empty folder.

- A `yaml` block must load as a config. One without `duration` is merged into the first example. If it opens with the
  comment `# NAME.yaml`, it is saved under that name.
- The commands of a `console` block run in full, and must print the lines that the page shows. Numbers must be the same,
  or after a noisy run, estimates must agree within their errors. `...` stands for any text.
- In `sh` and `python` blocks, runs are shortened and pictures are drafts.
- A config that a page uses without writing it is the example of that name. `network` stands for the first example.
- Make targets, scripts and tests are not run, but must exist. Installations are skipped, and so is whatever needs a
  cluster or another simulator. The guides on porting have tests of their own in tests/models and tests/networks.
- A `pycon` block is generated from a docstring, and is left to the doctests.
"""

import contextlib
import math
import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
import typer
import yaml
from manual import PAGES, ROOT, fenced, text
from matplotlib.figure import Figure
from support import SIGMAS
from typer.testing import CliRunner

import stprun
from stprun import examples, units
from stprun.cli import app
from stprun.config import grid, load
from stprun.keys.paths import block_at

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
SKIPPED = re.compile(r"^(pip|git|dask) |--scheduler|^(import|from) (nest|brian2|dask_jobqueue)\b", re.MULTILINE)
UNSHORTENED = load.substitute_parameters
NUMBER = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")


def shortened(document):
    """Return a config cut down to about a second, two trials, and 100 neurons in each population that takes input."""

    def seconds(written, default):
        return units.parse(written, "time") if written not in (None, "dt") else default

    record, dt = dict(block_at(document, "record")), seconds(document["dt"], None)
    width, duration = seconds(record.get("bin"), dt), seconds(document["duration"], None)
    segment = max(round(0.25 / width), 2) * width
    needed = max([4 * segment, *(seconds(end, None) for _, end in block_at(record, "windows").values())])
    if duration > needed:
        document |= {"duration": f"{needed} s", "record": record | {"psd_window": f"{segment} s"}}
    document["warmup"] = f"{min(seconds(document.get('warmup'), 0), 200 * dt)} s"
    document["trials"] = min(document.get("trials") or 1, 2)
    for population in document["populations"].values():
        if "tau_m" in population and (isinstance(population["size"], dict) or population["size"] > 100):
            population["size"] = 100
    for connection in block_at(document, "connections").values():
        if connection.get("in_degree"):
            connection["in_degree"] = 10
    if "tune" in document:
        document["tune"]["runs"] = 20
    return document


@contextlib.contextmanager
def short_runs():
    """Shorten every config, keep only the ends of each range in a sweep, and draw pictures as drafts."""

    def substitute(written, original=load.substitute_parameters):
        document, problems = original(written)
        return shortened(document), problems

    def few(*arguments, original=grid._range):
        values = original(*arguments)
        return values[:: max(len(values) - 1, 1)]

    def draft(figure, *arguments, original=Figure.savefig, **options):
        figure.set_layout_engine("none")
        for axes in figure.axes:
            axes.set_axis_off()  # ticks take most of the time
        original(figure, *arguments, **options | {"dpi": 20})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(load, "substitute_parameters", substitute)
        patch.setattr(grid, "_range", few)
        patch.setattr(Figure, "savefig", draft)
        yield


def supply(path):
    """Create a config or a result that the reader is assumed to have."""
    if not path.exists() and path.suffix == ".yaml":
        run(f"stprun init {examples.FIRST if path.stem == 'network' else path.stem} -o {path}")
    elif not path.exists() and path == Path("results/network.h5"):
        run("stprun simulate network.yaml")


def check_names(line):
    """Check that the options, targets, modules or tests in a command line exist, without running it."""
    program, *words = re.findall(r"[\w./=-]+", line)
    if program == "stprun" and words and not words[0].startswith("-"):
        options = typer.main.get_command(app).commands[words[0]].params
        known_flags = {flag for option in options for flag in option.opts}
        assert {word for word in words if re.match("--?[a-z]", word)} <= known_flags
    elif program == "make" and words:
        assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
    elif program == "python" and words[:1] == ["-m"]:
        assert find_spec(words[1])
    elif program == "pytest":
        assert all((ROOT / word).exists() for word in words if word.startswith("tests"))


def run(line):
    """Run a command line, and return what it prints."""
    program, *words = shlex.split(line, comments=True)
    if program in ("make", "python", "pytest") or SKIPPED.search(line):
        check_names(line)
        return ""
    assert program == "stprun", f"no rule for: {line}"
    redirected = None
    if words[-2:-1] == [">"]:
        *words, _, redirected = words
    if words[0] != "init" and words[1:]:
        supply(Path(words[1]))
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    short_tune_missed = load.substitute_parameters is not UNSHORTENED and "error: missed: " in done.output
    assert done.exit_code == 0 or short_tune_missed, f"{line}\n{done.output}"
    if redirected:
        Path(redirected).write_text(done.stdout)
    return done.output


def shows(shown, printed, noisy):
    """Say whether a line of a page matches a printed one. A noisy run gives other numbers on another processor."""
    parts = NUMBER.split(" ".join(shown.split()))
    pattern = NUMBER.pattern.join(".*".join(map(re.escape, part.split("..."))) for part in parts[::2])
    if not (found := re.fullmatch(pattern, " ".join(printed.split()))):
        return False
    expected = [float(number.replace(",", "")) for number in parts[1::2]]
    actual = [float(number.replace(",", "")) for number in found.groups()]
    if not noisy:
        return actual == pytest.approx(expected, rel=1e-3)
    estimates = [index for index, after in enumerate(parts[2::2]) if after == " ± "]
    return all(abs(actual[i] - expected[i]) <= SIGMAS * math.hypot(expected[i + 1], actual[i + 1]) for i in estimates)


def run_console(content):
    """Run each command in full, check the lines that are shown below it, and return all that was printed."""
    printed = ""
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", content, re.MULTILINE):
        output = run(command)
        remaining_lines = iter(output.splitlines())  # so that the order counts too
        for expected in shown.splitlines():
            if expected not in ("", "..."):
                assert any(shows(expected, line, "±" in shown) for line in remaining_lines), f"{expected}\n{output}"
        printed += output
    return printed


def run_shell(content):
    """Run each command with shortened runs, and return all that was printed."""
    commands = [line for line in content.splitlines() if line.partition("#")[0].strip()]
    with short_runs():
        return "".join(run(command) for command in commands)


def run_python(content, namespace):
    code = compile(content, "the snippet", "exec")  # a skipped block must at least be valid Python
    if SKIPPED.search(content):
        return
    with short_runs():
        for name in re.findall(r'\("([\w/]+\.(?:yaml|h5))"', content):
            supply(Path(name))
        exec(code, namespace)


def load_yaml(content):
    written = yaml.safe_load(content)
    config = {} if "duration" in written else yaml.safe_load(examples.path(examples.FIRST).read_text())
    for key, value in written.items():
        config[key] = config[key] | value if key in config and isinstance(value, dict) else value
    stprun.load_config(config)
    if name := re.match(r"# (\w+\.yaml)", content):
        Path(name[1]).write_text(content)


def run_block(language, content, namespace):
    """Run or check a block as its language requires, and return what its commands print."""
    content = content.replace("\\\n", " ")
    if language == "console":
        return run_console(content)
    if language == "sh":
        return run_shell(content)
    if language == "python":
        run_python(content, namespace)
    elif language == "yaml":
        load_yaml(content)
    else:
        assert language in ("text", "math", "pycon", ""), f"no rule for {language}"
        for line in re.findall(r"^stprun .*", content, re.MULTILINE):
            check_names(line)
    return ""


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """A function that runs all blocks of a page in a new folder, and returns what they print."""
    shutil.copytree(examples.FOLDER, tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    return lambda page: "".join(run_block(*block, namespace) for block in fenced(page))


@pytest.mark.parametrize("page", sorted(set(PAGES) - {"tutorial.md"}))
def test_a_page_runs(page, run_page):
    run_page(page)


def test_the_tutorial_runs_on_the_synapse_that_it_fits(run_page):
    printed = run_page("tutorial.md")
    assert re.search("^stp: .*", printed, re.MULTILINE)[0] in Path("network.yaml").read_text()
    assert Path("coupling.csv").read_text().startswith("connections_EE_coupling,")


def test_output_that_is_out_of_date_is_noticed():
    assert shows("E 7.9 ± 0.1  0.05 s ...", "E   8.2 ± 0.1 0.5 s and more", noisy=True)
    assert not shows("E 7.9 ± 0.1", "E 8.6 ± 0.1", noisy=True)
    assert not shows("E 7.9 ± 0.1", "I 7.9 ± 0.1", noisy=True)
    assert not shows("mu = -13.4 mV", "mu = -13.3 mV", noisy=False)


@pytest.mark.parametrize("page", PAGES)
def test_commands_in_the_text_exist(page):
    for line in re.findall(r"(?<!`)`((?:stprun|make|python|pytest) [^`]*)`", text(page)):
        check_names(line)
    for line in re.findall(r"^    (python -m .*)", text(page), re.MULTILINE):
        check_names(line)
