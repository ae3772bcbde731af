"""A node: one signal source and one filter."""
