"""The OpenTURNS-style classes: options, caching, OpenTURNS types out."""
