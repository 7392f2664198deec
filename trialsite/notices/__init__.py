"""Notices: messages that people read in the application, and that are also sent by mail.

Storing, showing and mailing a notice belong here. Its words belong to the feature that sends it, which calls
`outbox.send`. That only writes rows in PostgreSQL: `inbox` shows them, and the mail worker sends them with
`delivery`, over `smtp`. `urgent` sees that an emergency's mail does not wait, and `undelivered` tells people
of mail that failed.
"""
