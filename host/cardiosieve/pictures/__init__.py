"""Still pictures of signals, drawn with matplotlib and no display."""
