"""From district totals to smooth frequency and severity surfaces."""
