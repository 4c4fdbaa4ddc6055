"""The tools that generate parts of the manual from the code, and build its site."""
