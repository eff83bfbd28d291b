"""Internal: the verbs, labelled in and labelled out. Import them from `xgeostat`."""
