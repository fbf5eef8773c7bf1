"""A research monitor of waking from anaesthesia."""
