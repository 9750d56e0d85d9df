"""One moment of an episode, as the bars that every render mode shows."""

from typing import Any, NamedTuple

from collab_env.model.dynamics import Params, being_screened

TEXT_BAR = 40


class Bar(NamedTuple):
    """A place in the system, how full it is, and its colour in a picture."""

    label: str
    jobs: int
    capacity: int
    colour: str


class Frame(NamedTuple):
    """A state, whether a server also has a job in hand, and the cost so far."""

    system: Params
    queue: int
    i: int
    k: int
    ell: int
    in_hand: bool
    cost: float

    def bars(self) -> list[Bar]:
        """Where the jobs are."""
        c1 = self.system.c1
        specialists = min(c1, self.system.c2)
        served = min(self.ell, specialists)
        queue = [Bar("Queue", self.i, self.queue, "#6b7280")]
        if self.system.mu0:
            screened = being_screened(self.system, self.i, self.k + self.in_hand, self.ell)
            queue = [
                queue[0]._replace(jobs=self.i - screened),
                Bar("Being screened", screened, c1, "#009e73"),
            ]
        return [
            *queue,
            Bar("In hand, to be placed", int(self.in_hand), 1, "#111827"),
            Bar("Station 1, alone", self.k, c1, "#e69f00"),
            Bar("Station 2, with a specialist", served, specialists, "#0072b2"),
            Bar("Waiting for a specialist", self.ell - served, c1 - specialists, "#cc3311"),
        ]

    def caption(self) -> str:
        """The running total."""
        return f"Cost so far: {self.cost:.6g}"


def draw(frame: Frame, mode: str) -> Any:
    """Return the frame as text (``"ansi"``) or as an array of pixels (``"rgb_array"``)."""
    if mode == "rgb_array":
        from collab_env.rendering.picture import paint

        return paint(frame.bars(), frame.caption())
    lines = []
    for label, count, capacity, _ in frame.bars():
        width = min(capacity, TEXT_BAR)
        filled = -(-count * width // capacity) if capacity else 0
        lines.append(f"{label:<29}{count:>8}  {'#' * filled}{'.' * (width - filled)}".rstrip())
    return "\n".join([*lines, frame.caption(), ""])
