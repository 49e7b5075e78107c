"""Branch and bound over θ, with the noise known or unknown."""
