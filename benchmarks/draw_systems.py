"""Print ``experiments/unseen.toml``: ten small systems that played no part in tuning."""

import numpy as np


def main() -> None:
    """Draw ratios over the ranges of the paper's Table 5.1, and units up to 1000 either way."""
    generator = np.random.default_rng(2026)

    def between(low: float, high: float) -> float:
        return low * (high / low) ** generator.random()

    print("# Written by `python -m benchmarks.draw_systems`. No draw was discarded.")
    print("format = 1\nseeds = 1\n\n[scenario]")
    for number in range(1, 11):
        c1 = generator.integers(2, 7)
        sizes = f"c1 = {c1}, c2 = {generator.integers(1, c1)}, queue = {generator.integers(20, 41)}"
        mu1, h1 = between(1e-3, 1e3), between(1e-3, 1e3)
        rates = f"mu1 = {mu1:.3g}, mu2 = {mu1 * between(0.4, 2.5):.3g}"
        costs = f"h0 = {h1 * between(0.01, 1):.3g}, h1 = {h1:.3g}, h2 = {h1 * between(0.1, 2):.3g}"
        print(f"random-{number} = {{ {sizes}, {rates}, {costs} }}")


if __name__ == "__main__":
    main()
