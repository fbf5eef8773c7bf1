"""Writes a recording in a format that other programs read."""

from monitor.files.export.exporting import export_bids, export_recording, export_source

__all__ = ["export_bids", "export_recording", "export_source"]
