"""The tables that ``python -m pb_models.studies`` prints, one module a paper.

Each module has ``TABLES``, which maps a name to a function
``(*, replications, random_seed, n_jobs, checkpoint) -> pandas.DataFrame``.
"""
