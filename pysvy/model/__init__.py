"""What a model says: its formula, terms and family, and the latent vector that they make."""
