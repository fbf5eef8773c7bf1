"""The process that follows the recording, writes the tables, and serves the window. `session.py` wires it."""
