"""A user's learner, packed so that any worker can run it. Start at ``learner``.

Packing never runs the code in the caller's process. ``modules`` finds source files, ``bundle``
carries them, and ``importing`` installs them for a run. ``fingerprint`` tells an edited notebook
function from one that was only defined again. ``changes`` carries what the caller has assigned in
a module, which it finds by comparing ``module_values`` with those of a new process.
"""

from collab_env.train.experiments.own.learner import OwnLearner, from_object, from_text

__all__ = ["OwnLearner", "from_object", "from_text"]
