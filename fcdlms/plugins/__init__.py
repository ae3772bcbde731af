"""Users' own classes: loading them, calling them, and noticing when their code has changed."""
