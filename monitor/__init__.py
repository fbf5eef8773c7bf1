"""Sources, the session and its workers, alarms, and the session folder."""
