"""What the stored runs say: the statistics of `analysis`, applied to records."""
