"""The pages that ``--html`` writes: verdict, evidence, figures, and how to get them again."""
