"""The journal in which finished points or members survive a kill, and their study's digest."""
