"""What a cheap approximation saves, what a bad one costs, and SMT beside us."""
