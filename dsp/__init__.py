"""Arrays in, numbers out. Knows no LSL, Qt, file, thread or clock."""

import logging

logging.getLogger(__name__).addHandler(logging.NullHandler())  # or Python prints every warning on stderr
