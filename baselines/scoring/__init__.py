"""The exact cost of a user's policy in a user's environment. Start at ``evaluation``.

``environments`` and ``policies`` check the two and join them, and ``problems`` gives the cost.
"""
