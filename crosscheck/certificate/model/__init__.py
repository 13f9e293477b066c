"""From a model to a `program` of exact forms and `atoms`, and the fast check of evidence about it.

docs/mathematics.md proves what this relies on. The tolerance rule and the verdict are defined once,
in `crosscheck.checker`, and `record` writes the file that it reads.
"""
