"""The formats of Impinj's and Zebra's readers."""
