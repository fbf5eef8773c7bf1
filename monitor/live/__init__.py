"""A live case is two processes, which `link.py` joins: `recording/` is the command's, and `analysis/` the window's."""
