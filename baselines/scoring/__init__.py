"""The exact cost of a user's policy in a user's environment. Start at ``evaluation``.

``wrapper_checks`` finds what the policy would observe, ``policies`` calls it and checks its
answers, and ``problems`` computes the cost of those answers.
"""

from collab_env.baselines.scoring import old_names  # noqa: F401
