"""The study behind the emergence models: runs, fits and tables."""
