"""Internal: samples, targets, CRSs, chunks and results, between labels and arrays."""
