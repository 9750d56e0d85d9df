"""What is simulated and solved. Start at ``system``, then ``dynamics``, then ``problem``."""
