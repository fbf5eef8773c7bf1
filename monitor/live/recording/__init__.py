"""The process that receives and records, and keeps the other one running. It loads neither Qt nor numba."""
