"""The live page of a run: a small web server on loopback, and the files in `page/`."""
