"""The one error that is the user's to mend."""


class InputError(ValueError):
    """Bad input. The message names the input, the cause and the remedy, in a line or two."""
