"""The file of fields on a mesh, which grows record by record. See docs/format/fields.md."""
