"""The Qt panel and its forms, the same in Slicer and in the standalone window."""
