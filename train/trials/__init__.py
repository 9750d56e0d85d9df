"""One learner on one problem, within one budget, scored from outside as it goes.

Start at ``trial``, which is all that a learner sees. ``budget`` counts its steps, and ``evaluator``
runs it and scores it. ``ending`` and ``stalls`` see that neither the learner nor its policy hangs.
"""
