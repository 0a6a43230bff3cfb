"""Labelled figures for papers and reports, drawn without a screen."""
