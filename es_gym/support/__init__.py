"""What knows no market: the disk cache, files, compiled code, workers, plots and HTML."""
