"""What every layer uses: messages, warnings, types, optional libraries, files and processes."""
