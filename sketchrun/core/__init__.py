"""What every layer uses: errors, named parts, random streams and the memory limit."""
