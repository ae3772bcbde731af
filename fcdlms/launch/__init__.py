"""Starting the roles: as local processes, or through Compose and Kubernetes."""
