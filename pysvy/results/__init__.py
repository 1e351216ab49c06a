"""The index that every method ends in, its trend and its exports."""
