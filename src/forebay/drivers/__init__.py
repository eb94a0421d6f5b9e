"""Wire codecs, which are pure, and their thin transports."""
