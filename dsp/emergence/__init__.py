"""The emergence score, the depth index, the state in words, and the alert. All of it is plain NumPy.

A second passes through `channels`, `spectra` and `features` to the `model`, which gives its evidence. `measure` runs
those. `tracker` then feeds the evidence to the filter of `states`.
"""
