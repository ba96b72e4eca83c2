"""The exit statuses that scripts can rely on."""

FAILED = 1
BAD_INPUT = 2
VERIFICATION_FAILED = 3
TERMINATED = 143  # as a shell reports SIGTERM
