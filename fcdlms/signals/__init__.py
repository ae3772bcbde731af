"""What the nodes observe: distributions, powers, the drifting system and recordings."""
