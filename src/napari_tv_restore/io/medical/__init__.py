"""Volumes of MRI and CT, other than DICOM."""
