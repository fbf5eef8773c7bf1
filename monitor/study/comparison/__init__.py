"""Compares periods around a mark across cases.

`aligning` finds each case's mark, and `cases` its medians in the `periods`. `statistics` and `groups` make the tables,
`comparability` says what blurs or splits them, and `study` runs them all.
`saving` writes the result, with `figures` and the page.
"""
