"""Streaming building blocks: buffers, the resampler and filters."""
