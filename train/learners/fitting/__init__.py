"""How ``fit-and-solve`` plays each problem, and what it estimates from the steps."""
