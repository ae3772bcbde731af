"""Starting the roles: as local processes, manually, or through Compose and Kubernetes."""
