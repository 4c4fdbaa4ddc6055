"""STP parameters from recorded amplitudes, with intervals."""
