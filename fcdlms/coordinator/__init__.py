"""What a run needs whatever its topology: members, liveness, epochs, events and shutdown."""
