"""``python -m collab_env`` is the ``collab-env`` command."""

from collab_env.cli import main

if __name__ == "__main__":
    main()
