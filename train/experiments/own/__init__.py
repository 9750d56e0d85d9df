"""A user's learner, packed so that any worker can run it. Start at ``learner``.

Packing reads the code and never runs it: only a worker does. ``modules`` finds source files,
``bundle`` carries them, and ``fingerprint`` tells an edited notebook function from one that was
only defined again.
"""

from collab_env.train.experiments.own.learner import OwnLearner, from_object, from_text

__all__ = ["OwnLearner", "from_object", "from_text"]
