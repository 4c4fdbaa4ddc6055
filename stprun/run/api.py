"""The public functions `simulate` and `sweep`."""

from stprun.config.load import axes_of, load_config, problem
from stprun.errors import ConfigError, for_caller
from stprun.progress import Progress
from stprun.results.result import Result
from stprun.run.arguments import ConfigSource, FileName, thread_count
from stprun.run.runner import Runner


def simulate(
    config: ConfigSource,
    output: FileName | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool | None = None,
) -> Result:
    """Run a network at each of its levels.

    Parameters
    ----------
    config : str, path, dict or Config
        A YAML file, a dict with the same keys, or a loaded config. Its `sweep` block is ignored.
    output : str or path, optional
        The HDF5 file to write, which appears only once it is complete. By default the result stays in memory.
    jobs : int, optional
        The number of threads, by default one for each core. It has no effect on the numbers.
    force : bool, default False
        Whether to replace an existing `output`.
    progress : bool, optional
        True prints the command's messages on standard error, and False prints nothing. By default, a terminal or a
        notebook is shown the progress of a long run.

    Returns
    -------
    Result
        A mapping from paths such as ``"mf2/E/A_mean"`` to arrays.

    Raises
    ------
    ConfigError
        For bad input, before anything runs.
    SimulationError
        If the network diverges, or the result can't be written.

    Examples
    --------
    >>> source = {"model": "poisson", "size": 1000, "rate": "10 Hz"}
    >>> config = {"duration": "10 s", "dt": "1 ms", "seed": 1, "populations": {"P": source}}
    >>> result = stprun.simulate(config)
    >>> round(result["micro/P/A_mean"])
    10
    """
    runner = Runner(load_config(config), is_sweep=False, jobs=thread_count(jobs), progress=Progress(progress))
    return runner.run(output, force)


def sweep(
    config: ConfigSource,
    output: FileName | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool | None = None,
    scheduler: object = None,
) -> Result:
    """Run a network at every point of the grid that its `sweep` block defines.

    Parameters
    ----------
    config : str, path, dict or Config
        A YAML file, a dict with the same keys, or a loaded config.
    output : str or path, optional
        The HDF5 file to write. If it already holds this sweep, only the missing points run. By default the result
        stays in memory.
    jobs : int, optional
        The number of threads, by default one for each core. It has no effect on the numbers.
    force : bool, default False
        Whether to start again instead of resuming an existing `output`.
    progress : bool, optional
        As for `simulate`.
    scheduler : str, distributed.Client or Dask cluster, optional
        A Dask cluster, or its scheduler's address, on which to run instead of this machine.

    Returns
    -------
    Result
        Each dataset has the sweep's axes as its first dimensions.

    Raises
    ------
    ConfigError
        For bad input at any point, before anything runs.
    SimulationError
        If some points fail. The others still run, and the error's attribute `result` holds them.

    Examples
    --------
    >>> source = {"model": "poisson", "size": 1000, "rate": "10 Hz"}
    >>> config = {"duration": "10 s", "dt": "1 ms", "seed": 1, "populations": {"P": source}}
    >>> config["sweep"] = {"rate": {"populations.P.rate": ["5 Hz", "20 Hz"]}}
    >>> stprun.sweep(config)["micro/P/A_mean"].round()
    array([ 5., 20.])
    """
    config = load_config(config)
    if not axes_of(config):
        way_out = for_caller("add a `sweep` block, or give --grid", "add a `sweep` block")
        raise ConfigError(problem(config, (), f"there is no axis to sweep; {way_out}"))
    runner = Runner(config, is_sweep=True, jobs=thread_count(jobs), progress=Progress(progress), scheduler=scheduler)
    result = runner.run(output, force)
    runner.raise_failures(result, output)
    return result
