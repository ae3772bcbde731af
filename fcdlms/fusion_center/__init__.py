"""The fusion center: the coordinator plus the star's rounds."""
