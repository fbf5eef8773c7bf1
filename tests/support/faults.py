"""Making a part of the monitor fail."""


class Fault:
    """Makes a method raise while `on` is true. It counts its `failures`."""

    def __init__(self, monkeypatch, owner, name, error=ZeroDivisionError, on=True):
        self.on, self.failures, method = on, 0, getattr(owner, name)

        def failing(*arguments, **options):
            if self.on:
                self.failures += 1
                raise error("provoked")
            return method(*arguments, **options)

        monkeypatch.setattr(owner, name, failing)
