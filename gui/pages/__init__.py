"""The pages beside the bedside view."""
