"""What nodes publish for users: sets, poses, markers and diagnostics."""
