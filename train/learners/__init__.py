"""The built-in learners, one module each. They get only what a ``Trial`` offers to anyone's.

Start at ``catalogue``, which says what such a module holds, or at ``q_learning``, a plain one.
"""
