"""Channel numbers and carriers, with the figures of 3GPP's bands."""
