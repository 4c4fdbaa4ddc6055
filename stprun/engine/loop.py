"""The one time loop, for every level. It knows nothing of networks: a step is a list of stages, called in turn."""

from stprun.jit import processor
from stprun.jit.structs import Integers, Stage, Struct, run

_SPINS_BEFORE_YIELDING = 2000


class Clock(Struct):
    """What every stage is told. Each thread has its own."""

    dt: float  # s, the step of this level
    step: int  # counted from the start of the warm-up
    tick: int  # counted from the start of this call of the loop
    warmup: int  # steps
    thread: int  # among those that share the trial
    stop: Integers  # the step before which the loop returns; all threads share it, and a stage may lower it


class Loop(Struct):
    stages: list[Stage]
    bin_stages: list[Stage]  # called when a bin ends
    bin_steps: int
    first_step: Integers


def advance(loop: Loop, clock: Clock) -> None:
    """Take the steps from `loop.first_step` up to `clock.stop`."""
    setting = processor.flush_denormals()
    clock.step, clock.tick = loop.first_step[0], 0
    bin_end = clock.warmup  # the warm-up is one bin, which is not kept
    if clock.step >= clock.warmup:
        bin_end += ((clock.step - clock.warmup) // loop.bin_steps + 1) * loop.bin_steps
    while clock.step < clock.stop[0]:
        for index in range(len(loop.stages)):
            run(loop.stages[index], clock)
        clock.step += 1
        clock.tick += 1
        if clock.step == bin_end:
            for index in range(len(loop.bin_stages)):
                run(loop.bin_stages[index], clock)
            bin_end += loop.bin_steps
    processor.restore_denormals(setting)


class Barrier(Struct):
    threads: int
    arrivals: Integers


def wait_for_all(barrier: Barrier, clock: Clock) -> None:
    """Wait until all threads of the trial have reached this stage."""
    complete = (processor.add_atomically(barrier.arrivals, 0, 1) // barrier.threads + 1) * barrier.threads
    spins = 0
    while processor.read_atomically(barrier.arrivals, 0) < complete:
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            processor.yield_core()
