"""Readers of users' files.

There is one reader for each kind of content: `spikes.read_spikes`, `signals.read_signal`, `matrices.read_matrix` and
`amplitudes.read_amplitudes`. The other modules are what they share. Every reader keeps these rules:

- It returns NumPy arrays in stprun's units (see `stprun.units`), and a one-line `summary` of what it read and ignored.
  The readers that serve a config also return the `checksums` of all files that the values came from.
- A file gives the same values however it is spelled: its encoding, separator, decimal mark and order do not matter.
- It never guesses. If a file could mean two things, it raises a `ConfigError` that names both and says how to choose.
- Any other fault of a file is a `ConfigError` too, with the file's name and, for a table, the line.

pandas, h5py, SciPy and openpyxl are slow to import, so they are imported only when a file needs them.
"""
