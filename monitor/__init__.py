"""Sources, the session and its workers, alarms, and the session folder."""

import logging

logging.getLogger(__name__).addHandler(logging.NullHandler())  # or Python prints every warning on stderr
