"""The suites' scores, and the shipped entries that a learner is placed among.

Start at ``scores``, for the definition. ``rows`` reads the shipped gaps, which are the CSV files
here, and ``standings`` puts learners in order, beside the rules of ``references`` and ``blind``.
Nothing here trains, or needs the ``train`` extra.
"""
