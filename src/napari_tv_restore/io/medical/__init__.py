"""Volumes of MRI and CT, other than DICOM and single-file NIfTI."""
