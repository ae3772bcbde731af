"""The fusion center: it admits the others, sequences the rounds and combines."""
