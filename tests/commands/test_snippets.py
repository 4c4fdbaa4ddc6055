"""Every code block of the manual is run. A page is one session in an empty folder.

- A YAML block must load, laid over the first example. If it opens with `# NAME.yaml`, it is saved under that name.
- In a `console` block the commands run in full, and must print the lines that are shown: the same numbers, or after a
  noisy run the same estimates within their errors. Everywhere else runs are shortened, and pictures are drafts.
- A file that a page doesn't make is the example of that name, and `network` stands for the first example.
- Not run, but checked to exist: make targets and the scripts behind them. Not run: installs, and what needs a cluster
  or NEST. tests/networks/test_translation.py runs NEST's snippets.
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
ELSEWHERE = re.compile(r"^(pip|git|dask) |--scheduler|^(import|from) (nest|brian2|dask_jobqueue)\b", re.MULTILINE)
SUBSTITUTE = load.substitute_parameters
NUMBER = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")


def shortened(document):
    """At most four spectral segments of a quarter of a second, two trials, and 100 neurons that take input."""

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
    def substitute(written, whole=load.substitute_parameters):
        document, problems = whole(written)
        return shortened(document), problems

    def few(*arguments, whole=grid._range):
        values = whole(*arguments)
        return values[:: max(len(values) - 1, 1)]

    def draft(figure, *arguments, whole=Figure.savefig, **options):
        figure.set_layout_engine("none")
        for axes in figure.axes:
            axes.set_axis_off()  # ticks take most of the time
        whole(figure, *arguments, **options | {"dpi": 20})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(load, "substitute_parameters", substitute)
        patch.setattr(grid, "_range", few)
        patch.setattr(Figure, "savefig", draft)
        yield


def supply(path):
    """A file that the reader is taken to have."""
    if not path.exists() and path.suffix == ".yaml":
        run(f"stprun init {examples.FIRST if path.stem == 'network' else path.stem} -o {path}")
    elif not path.exists() and path == Path("results/network.h5"):
        run("stprun simulate network.yaml")


def check_names(line):
    """Of a command line that isn't run."""
    program, *words = re.findall(r"[\w./=-]+", line)
    if program == "stprun" and words and not words[0].startswith("-"):
        options = typer.main.get_command(app).commands[words[0]].params
        assert {each for each in words if re.match("--?[a-z]", each)} <= {each for one in options for each in one.opts}
    elif program == "make" and words:
        assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
    elif program == "python" and words[:1] == ["-m"]:
        assert find_spec(words[1])
    elif program == "pytest":
        assert all((ROOT / each).exists() for each in words if each.startswith("tests"))


def run(line):
    """What it prints."""
    program, *words = shlex.split(line, comments=True)
    if program in ("make", "python", "pytest") or ELSEWHERE.search(line):
        return check_names(line)
    assert program == "stprun", f"no rule for: {line}"
    words, redirected = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    if words[0] != "init" and words[1:]:
        supply(Path(words[1]))
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    short_tune_missed = load.substitute_parameters is not SUBSTITUTE and "error: missed: " in done.output
    assert done.exit_code == 0 or short_tune_missed, f"{line}\n{done.output}"
    if redirected:
        Path(redirected).write_text(done.stdout)
    return done.output


def shows(shown, printed, noisy):
    """Whether a line of a page stands for a printed one. Another processor takes a noisy run along another path."""
    parts = NUMBER.split(" ".join(shown.split()))
    pattern = NUMBER.pattern.join(".*".join(map(re.escape, part.split("..."))) for part in parts[::2])
    if not (found := re.fullmatch(pattern, " ".join(printed.split()))):
        return False
    ours, theirs = ([float(each.replace(",", "")) for each in numbers] for numbers in (parts[1::2], found.groups()))
    if not noisy:
        return theirs == pytest.approx(ours, rel=1e-3)
    estimates = [index for index, after in enumerate(parts[2::2]) if after == " ± "]
    return all(abs(theirs[i] - ours[i]) <= SIGMAS * math.hypot(ours[i + 1], theirs[i + 1]) for i in estimates)


def run_block(language, content, names):
    """What its commands print."""
    content, printed = content.replace("\\\n", " "), ""
    if language == "console":
        for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", content, re.MULTILINE):
            printed += (output := run(line) or "")
            lines = iter(output.splitlines())
            for each in shown.splitlines():
                assert each in ("", "...") or any(shows(each, one, "±" in shown) for one in lines), f"{each}\n{output}"
    elif language == "sh":
        with short_runs():
            printed = "".join(run(line) or "" for line in content.splitlines() if line.partition("#")[0].strip())
    elif language == "python":
        code = compile(content, "the snippet", "exec")
        with short_runs():
            for name in () if ELSEWHERE.search(content) else re.findall(r'\("([\w/]+\.(?:yaml|h5))"', content):
                supply(Path(name))
            exec("" if ELSEWHERE.search(content) else code, names)
    elif language == "yaml":
        written = yaml.safe_load(content)
        base = {} if "duration" in written else yaml.safe_load(examples.path(examples.FIRST).read_text())
        stprun.load_config(
            base
            | {key: base[key] | new if key in base and isinstance(new, dict) else new for key, new in written.items()}
        )
        if name := re.match(r"# (\w+\.yaml)", content):
            Path(name[1]).write_text(content)
    else:
        assert language in ("text", "math", "pycon", ""), f"no rule for {language}"
        for line in re.findall(r"^stprun .*", content, re.MULTILINE):
            check_names(line)
    return printed


@pytest.fixture
def session(tmp_path, monkeypatch):
    shutil.copytree(examples.FOLDER, tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    names = {}
    return lambda page: "".join(run_block(*block, names) for block in fenced(page))


@pytest.mark.parametrize("page", sorted(set(PAGES) - {"tutorial.md"}))
def test_a_page_runs(page, session):
    session(page)


def test_the_tutorial_runs_on_the_synapse_that_it_fits(session):
    printed = session("tutorial.md")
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
