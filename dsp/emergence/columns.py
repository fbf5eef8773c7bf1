"""The names of the emergence measure's columns that other code depends on."""

DEPTH_INDEX = "depth_index"
EMERGENCE_SCORE = "emergence_score"
