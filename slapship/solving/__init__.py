"""`slapship solve`: problem files in, levels and costs out."""
