"""One thin file a command. Heavy imports wait inside commands, which keeps --help quick."""
