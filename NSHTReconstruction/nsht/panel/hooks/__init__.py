"""The ways in from the rest of Slicer: Add Data, the DICOM database and Sample Data."""
