"""What QGIS reads: styles and projects."""
