"""The live what-if page. Only `page` and `server` need Panel."""
