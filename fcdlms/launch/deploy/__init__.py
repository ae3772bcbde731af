"""Files that run a scenario under Docker Compose or Kubernetes."""
