"""Users' files in: spikes, signals and amplitudes, all through one table reader."""
