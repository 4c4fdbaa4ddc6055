"""Results: which datasets a run has, how they are stored in memory or in a file, and how they are read and shown.

Writing: `layout` lists the datasets, and a `store` or `file_store` takes their values.
Reading: `reader` checks a file against its `contents`, `datasets` is the mapping from paths to arrays, `series`, `rows`
and `table` compare the levels, and `result` is the public class.
"""
