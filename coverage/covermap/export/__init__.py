"""Results as files: GeoTIFF, GeoPackage, QGIS, reports, and the publishing of a folder."""
