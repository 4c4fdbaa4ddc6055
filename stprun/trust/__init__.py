"""A level says when it is out of its depth."""
