"""One module for each verb: it takes options, reads, computes and writes."""
