"""What the network computes: filters, fusion, links, and the rules for weights and step sizes."""
