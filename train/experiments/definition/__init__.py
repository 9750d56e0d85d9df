"""Turn an experiment file, or the same keys given as flags, into runs. Start at ``experiment``."""

from collab_env.train.experiments.definition.experiment import define_experiment, read_experiment

__all__ = ["define_experiment", "read_experiment"]
