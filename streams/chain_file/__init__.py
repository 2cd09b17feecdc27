"""A chain file on disk, with the tables that it names, as a Chain."""

from streams.chain_file.load import load_chain
