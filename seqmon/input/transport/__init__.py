"""Where the bytes come from: a file, a folder, a pipe, or a file that is followed."""
