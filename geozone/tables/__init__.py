"""Any file or frame behind SQL, and its numbers and dates. Knows nothing of insurance."""
