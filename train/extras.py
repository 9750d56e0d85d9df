"""Saying what to install when an optional dependency is missing."""

from importlib.util import find_spec

EXPERIMENTS = ("tensorboard", "filelock", "jinja2")  # whatever the learners are
STABLE_BASELINES = ("torch", "stable_baselines3")


def require(extra: str, *modules: str) -> None:
    """Raise ``ModuleNotFoundError`` with the install command, unless every module can be found."""
    missing = [module for module in modules if find_spec(module) is None]
    if missing:
        raise ModuleNotFoundError(
            f"this needs the {extra} extra ({', '.join(missing)} not found); "
            f'in a clone of collab-env, run: pip install ".[{extra}]"',
            name=missing[0],
        )
