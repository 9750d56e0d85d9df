"""Exact answers when jobs keep arriving: our extension, for which no theorem of the paper holds.

Start at ``optimum``. It improves policies on the Markov ``chain``, whose equations ``long_run``
solves from some ``anchors``. ``unlimited`` grows the room until the answer is that of a queue with
no limit, and ``waiting`` follows one job through the chain for the service level.
"""
