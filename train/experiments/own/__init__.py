"""A user's learner, packed so that any worker can run it. Start at ``learner``.

The caller's process never runs the learner's code. ``modules`` finds its source files, ``bundle``
carries them to a worker, and ``importing`` makes them importable there. ``fingerprint`` hashes a
function that has no file, such as a notebook's.

``changes`` carries what the caller has assigned in its modules. It holds their live ``values``
against the ``literals`` in their source, and ``matching`` finds the stored runs that go with them.
"""

from collab_env.train.experiments.own.learner import OwnLearner, from_object, from_text

__all__ = ["OwnLearner", "from_object", "from_text"]
