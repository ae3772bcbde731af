"""What the operating system provides: files, locks, signals, memory and child processes."""
