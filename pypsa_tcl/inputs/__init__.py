"""The input folder, publishers' exports, downloads and the synthetic season."""
