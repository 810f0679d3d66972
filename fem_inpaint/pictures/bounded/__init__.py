"""`--max-error` on a picture: the codec for fields, applied tile by tile."""
