"""One reader for each format, behind the interface of `base`. `registry` lists them."""
