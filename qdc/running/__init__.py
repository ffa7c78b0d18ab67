"""Running a compiled circuit, and reading a density from what comes back."""
