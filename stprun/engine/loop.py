"""The one time loop, for every level. It knows nothing of networks: a step is a list of stages, called in turn."""

from stprun.engine.ports import Clock
from stprun.jit import processor
from stprun.jit.structs import Integers, Stage, Struct, run

STEP, TICKS = range(2)
_SPINS = 2000  # before a waiting thread offers its core to others


class Loop(Struct):
    stages: list[Stage]
    closers: list[Stage]  # called when a bin ends
    bin_steps: int
    place: Integers  # the STEP that comes next, and the TICKS to take


def advance(loop: Loop, clock: Clock) -> None:
    """Take the steps that are asked for, or fewer if a stage asks for a pause."""
    control = processor.flush_denormals()
    clock.step = loop.place[STEP]
    done = clock.step - clock.warmup  # the warm-up is one bin, which is not kept
    bin_end = clock.warmup + (0 if done < 0 else (done // loop.bin_steps + 1) * loop.bin_steps)
    for tick in range(loop.place[TICKS]):
        clock.tick = tick
        for index in range(len(loop.stages)):
            run(loop.stages[index], clock)
        clock.step += 1
        if clock.step == bin_end:
            for index in range(len(loop.closers)):
                run(loop.closers[index], clock)
            bin_end += loop.bin_steps
        if clock.pause[0]:
            break
    loop.place[STEP] = clock.step
    processor.restore_denormals(control)


class Meeting(Struct):
    threads: int
    arrivals: Integers


def meet(meeting: Meeting, clock: Clock) -> None:
    """The stage at which the threads of one trial wait for each other."""
    everyone = (processor.add_atomically(meeting.arrivals, 0, 1) // meeting.threads + 1) * meeting.threads
    spins = 0
    while processor.read_atomically(meeting.arrivals, 0) < everyone:
        spins += 1
        if spins > _SPINS:
            processor.give_way()
