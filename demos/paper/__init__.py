"""The four tables and the figures of Belhachmi and Jacumin's paper."""
