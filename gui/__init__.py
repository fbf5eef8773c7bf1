"""The windows: views of frames and events. Nothing here computes a measure."""
