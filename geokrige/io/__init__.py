"""Adapters for files, through geopandas, shapely and rasterio. QGIS never imports these."""
