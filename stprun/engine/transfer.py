"""A transfer function, as kernels take it."""

from stprun.equations.firing import TRANSFER_KINDS, mean_transfer, transfer
from stprun.jit.decorators import kernel
from stprun.jit.simd import Real
from stprun.jit.structs import Choice, Floats, Struct, padded
from stprun.network.populations import Transfer


class TransferFunction(Struct):
    """See `Transfer`. Its arrays run along the columns."""

    kind: Choice
    scale: Floats
    beta: Floats
    h0: Floats
    exponent: Floats


def new_transfer_function(given: Transfer) -> TransferFunction:
    scale, beta, h0, exponent = padded([given.scale, given.beta, given.h0, given.exponent])
    return TransferFunction(kind=TRANSFER_KINDS[given.kind], scale=scale, beta=beta, h0=h0, exponent=exponent)


@kernel
def rate_at(function: TransferFunction, c: int, h: Real) -> Real:
    """Return the rate (Hz) of a column at the potential or input h."""
    return transfer(function.kind, function.scale[c], function.beta[c], function.h0[c], function.exponent[c], h)


@kernel
def mean_rate_at(function: TransferFunction, c: int, h: Real, variance: Real, third: Real) -> Real:
    """Return the mean rate (Hz) of a column whose potentials have these cumulants."""
    shape = function.scale[c], function.beta[c], function.h0[c], function.exponent[c]
    return mean_transfer(function.kind, shape, h, variance, third)
