"""Which of a model's inputs matter: each is changed a little, and the effect on every measure is estimated."""
