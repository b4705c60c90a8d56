"""linopy constraints on labelled arrays, shared by the plug-in and the batch engine."""
