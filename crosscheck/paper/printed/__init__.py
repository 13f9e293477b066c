"""The preprint's formulas and tables as printed, mistakes included. To compute, use `closedform`.

Each module names the reading that it takes of an ambiguous line, in `READING`. A repair is never
silent: it is a keyword that is off by default. Results are arrays of exact fractions, inputs are
taken to meet the paper's assumptions, and states and blocks count from 0.
"""
