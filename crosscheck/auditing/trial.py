"""The former name of `job`, which the benchmarks still import."""

from crosscheck.auditing.job import Job

__all__ = ["Job"]
